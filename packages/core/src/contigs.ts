import { examples } from './errors';
import type { Notes } from './output/records';
import type { Variants } from './values/variants';

const bare = (contig: string): string => contig.replace(/^chr/i, '').toUpperCase();

const NAMED = ['X', 'Y', 'XY', 'M', 'MT', 'Z', 'W', 'PAR1', 'PAR2'];
const PLINK_HUMAN = ['23', '24', '25', '26'];

/** Contigs that may not be autosomes. A number alone proves nothing: 23 is an autosome in dogs. */
function suspectContigs({ contigs, contig }: Variants): string[] {
  const mayBeHuman = !contigs.some((name) => Number(bare(name)) > 26);
  const suspects = mayBeHuman ? [...NAMED, ...PLINK_HUMAN] : NAMED;
  return contigs.filter((name, index) => suspects.includes(bare(name)) && contig.includes(index));
}

/** For methods that assume autosomes. */
export function warnOfSexContigs(variants: Variants, notes: Notes): void {
  const names = suspectContigs(variants);
  if (names.length === 0) return;
  notes.warn(
    `Variants on ${examples(names, 8)} were treated as autosomal. If these are sex or organelle ` +
      `contigs, leave them out first with qc.filter's excludeContigs.`,
  );
}
