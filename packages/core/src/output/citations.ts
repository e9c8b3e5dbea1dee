import type { Citation } from './records';

/** The source of PC-AiR, PC-Relate and their mixed model, which three plugins cite. */
export const CONOMOS_2014: Citation = {
  key: 'Conomos 2014',
  reference:
    'Conomos MP (2014). Inferring, estimating, and accounting for population and pedigree structure in genetic analyses. PhD thesis, University of Washington.',
};
