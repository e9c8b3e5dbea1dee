import { examples, plural, warnOfSexContigs, type Genotypes, type Step } from '@lociflow/core';

/** Unrelated pairs scatter by about 1 / (2√m); below this they often pass for relatives. */
const FEW_VARIANTS = 5000;

export function warnOfVariants({ variants }: Genotypes, informative: number, step: Step): void {
  warnOfSexContigs(variants, step);
  if (informative >= FEW_VARIANTS) return;
  step.warn(
    `Kinship rests on only ${plural(informative, 'variant')}, too few to tell distant relatives from ` +
      `unrelated pairs. Use at least ${plural(FEW_VARIANTS, 'variant')}: prune less, or by windowVariants.`,
  );
}

export function warnOfUndefined(ids: readonly string[], lacking: string, step: Step): void {
  if (ids.length === 0) return;
  step.warn(
    `Kinship is undefined for ${plural(ids.length, 'sample')} with no ${lacking}: ${examples(ids)}.`,
  );
}
