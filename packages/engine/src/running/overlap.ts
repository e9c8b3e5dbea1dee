import { variantAt, type Notes, type Variants } from '@lociflow/core';

function nameOf(variants: Variants, index: number): string {
  const { contig, position, ref, alt } = variantAt(variants, index);
  return [contig, position, ref, alt].join(':');
}

/**
 * Warns if two files of one input hold the same variant. Where they overlap, one file's first
 * variant on a contig is in the other, so only those are looked for.
 */
export function warnOfOverlap(
  parts: readonly Variants[],
  files: readonly string[],
  notes: Pick<Notes, 'warn'>,
): void {
  const firsts = new Map<string, number>();
  const positions = new Set<number>();
  parts.forEach((variants, part) => {
    const seen = new Set<number>();
    variants.position.forEach((position, index) => {
      if (position <= 0 || seen.has(variants.contig[index])) return;
      seen.add(variants.contig[index]);
      positions.add(position);
      firsts.set(nameOf(variants, index), part);
    });
  });
  for (const [part, variants] of parts.entries()) {
    for (let index = 0; index < variants.count; index++) {
      if (!positions.has(variants.position[index])) continue;
      const name = nameOf(variants, index);
      const other = firsts.get(name) ?? part;
      if (other === part) continue;
      const problem = `${files[part]} and ${files[other]} both hold ${name}, and variants that they share count twice`;
      return notes.warn(`${problem}. Narrow the pattern, or remove the overlap.`);
    }
  }
}
