import { genotypesType } from './values/genotypes';

/** The usual genotype port. */
export const callsPort = {
  type: genotypesType,
  description: 'Diploid, biallelic calls',
  accepts: ['calls'],
} as const;
