import type { Variants } from '../values/variants';
import type { Column } from './tsv';

type Name = 'chromosome' | 'position' | 'variant_id' | 'ref' | 'alt';

/** The columns that a per-variant table starts with. */
export const variantColumns = (variants: Variants): Record<Name, Column> => ({
  chromosome: { labels: variants.contigs, codes: variants.contig },
  position: variants.position,
  variant_id: variants.id,
  ref: variants.ref,
  alt: variants.alt,
});
