import type { Sample } from './samples';
import type { ValueType } from './value-type';

/** Recorded parents and sexes, in any row order. A parent need not have a row. */
export interface Pedigree {
  readonly members: readonly Sample[];
}

export const pedigreeType: ValueType<Pedigree> = {
  name: 'pedigree',
  version: 1,
  compare: async (...both) => (await import('../compare/sample-records')).comparePedigrees(...both),
  shapeOf: ({ members }) => ({ samples: members.length }),
};
