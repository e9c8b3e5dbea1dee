import { InputError, quote } from '@lociflow/core';
import { planPipeline, singleStep, type Catalogue } from '@lociflow/engine';
import { existsSync, lstatSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, isAbsolute, join, relative } from 'node:path';
import { tools } from '../installation';
import { chooseTrait, findGenotypes, findPhenotypes, readTable } from './init-search';
import { pipelineText, SCHEMA_FILE, type Study } from './init-template';
import { pipelineSchema } from './schema';

export interface InitFlags {
  readonly genotypes?: string;
  readonly phenotypes?: string;
  readonly trait?: string;
}

const PLACEHOLDER = 'cohort.bed';

async function choosePhenotypes(
  { phenotypes, trait }: InitFlags,
  catalogue: Catalogue,
): Promise<Study['phenotypes']> {
  const path = phenotypes ?? (await findPhenotypes('.', trait, catalogue));
  if (path !== undefined)
    return { path, trait: chooseTrait(await readTable(path, catalogue), trait) };
  if (trait === undefined) return undefined;
  throw new InputError(`no table here has the column ${quote(trait)}. Name one with --phenotypes.`);
}

/** Planning finds the files and their format, as a run would. */
async function checkGenotypes(genotypes: string): Promise<void> {
  await planPipeline(singleStep('qc.variants', { inputs: { genotypes } }), tools);
}

/** Writes a pipeline file, and the schema beside it. Gives what to tell the user. */
export async function init(file: string, flags: InitFlags, catalogue: Catalogue): Promise<string> {
  if (lstatSync(file, { throwIfNoEntry: false })) {
    throw new InputError('this exists already. Give another name, as in: lociflow init new.yaml.', {
      file,
    });
  }
  const genotypes = flags.genotypes ?? findGenotypes('.');
  if (genotypes !== undefined) await checkGenotypes(genotypes);
  const phenotypes = await choosePhenotypes(flags, catalogue);

  const folder = dirname(file);
  const fromFile = (path: string): string => (isAbsolute(path) ? path : relative(folder, path));
  const study = {
    genotypes: genotypes === undefined ? PLACEHOLDER : fromFile(genotypes),
    phenotypes: phenotypes && { ...phenotypes, path: fromFile(phenotypes.path) },
  };
  await mkdir(folder, { recursive: true });
  await writeFile(file, pipelineText(study), { flag: 'wx' });
  const schema = join(folder, SCHEMA_FILE);
  if (!existsSync(schema))
    await writeFile(schema, `${await pipelineSchema(catalogue)}\n`, { flag: 'wx' });
  return [
    `Wrote ${file}.`,
    `Genotypes: ${genotypes ?? `none found; put your own path in the place of ${PLACEHOLDER}`}`,
    phenotypes
      ? `Trait: ${phenotypes.trait}, from ${phenotypes.path}`
      : 'Trait: none found, so the pipeline ends with kinship. For a scan, give --phenotypes.',
    `Next: lociflow run ${file} --out results`,
  ].join('\n');
}
