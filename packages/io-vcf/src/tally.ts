import { InputError, plural, type Notes } from '@lociflow/core';
import type { VcfOptions } from './options';

/** What was unusual in a file. */
export class Tally {
  multiallelic = 0;
  withCalls = 0;
  withoutCalls = 0;
  halfCalls = 0;
  haploidCalls = 0;
  /** Records whose ALT is `.`, though some call carries allele 1. */
  unnamedAlt = 0;
  /** The first line with DS and no GT. */
  dosageLine: number | undefined;
  unterminated = false;
}

export function refuseDosagesAlone({ withCalls, dosageLine }: Tally, file: string): void {
  if (withCalls > 0 || dosageLine === undefined) return;
  const problem = 'the records have dosages (DS) but no calls (GT), and dosages cannot be read yet';
  const fix = 'Make hard calls first, for example with plink2 --vcf FILE dosage=DS --make-bed';
  throw new InputError(`${problem}. ${fix}.`, { file, line: dosageLine });
}

interface Reading {
  readonly file: string;
  readonly samples: number;
  readonly options: VcfOptions;
}

export function reportTally(tally: Tally, { file, samples, options }: Reading, notes: Notes): void {
  const drop = (what: string, count: number, reason: string): void => {
    if (count > 0) notes.drop({ what, count, reason });
  };
  const warn = (count: number, noun: string, outcome: string): void => {
    if (count > 0) notes.warn(`${file}: ${plural(count, noun)} ${outcome}.`);
  };
  if (options.multiallelic === 'skip') {
    drop('variants', tally.multiallelic, 'several ALT alleles');
  } else {
    warn(
      tally.multiallelic,
      'multi-allelic record',
      'split into a variant per ALT allele, each counted against all other alleles',
    );
  }
  if (options.haploid === 'missing') drop('calls', tally.haploidCalls, 'haploid, read as missing');
  else warn(tally.haploidCalls, 'haploid call', 'read as homozygous, which counts two copies');
  drop('calls', tally.halfCalls, 'half-calls such as ./1, read as missing');
  drop('calls', tally.withoutCalls * samples, 'in records without GT, read as missing');
  warn(tally.withoutCalls, 'record', 'without GT read as missing in every sample');
  warn(
    tally.unnamedAlt,
    'record',
    'with ALT "." but calls of allele 1, which are counted as written',
  );
  if (tally.unterminated) {
    notes.warn(`${file}: the last line has no line break. Check that the file was not cut short.`);
  }
}
