import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import type { Genotypes, Origin, Selection } from './genotypes';
import type { ValueType } from './value-type';

interface StoredRecipe {
  readonly origin: Origin;
  /** Tried first, so that data and results can move together. */
  readonly relativePaths: readonly string[];
  readonly selection: Selection;
}

/** Stored as a recipe, never as a copy of the calls. */
export const genotypesType: ValueType<Genotypes> = {
  name: 'genotypes',
  version: 1,
  kindOf: ({ source }) => source.kind,
  shapeOf: ({ samples, variants }) => ({ samples: samples.length, variants: variants.count }),
  codec: {
    store({ origin, selection }, { folder }): StoredRecipe {
      if (!origin) throw new Error('Genotypes made in memory cannot be stored; write them first.');
      const relativePaths = origin.paths.map((path) => relative(folder, path));
      return { origin, relativePaths, selection };
    },
    async restore(stored, context) {
      const { origin, relativePaths, selection } = stored as StoredRecipe;
      const nearby = relativePaths.map((path) => resolve(context.folder, path));
      const paths = nearby.every((path) => existsSync(path)) ? nearby : origin.paths;
      return (await context.reopen({ ...origin, paths })).select(selection);
    },
  },
};
