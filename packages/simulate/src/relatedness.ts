import { traceLineage, type Lineage, type Member } from './pedigree';

/** `id1` comes before `id2` in the pedigree. `k0` and `k2` are NaN if either is inbred. */
export interface RelatedPair {
  readonly id1: string;
  readonly id2: string;
  readonly kinship: number;
  readonly k0: number;
  readonly k2: number;
}

/** What the pedigree implies. With linkage, the genomes that are drawn scatter about it. */
export interface Relatedness {
  /** Every pair whose kinship is above 0. */
  readonly pairs: readonly RelatedPair[];
  readonly inbreeding: Float64Array;
  /** Of any two members, by ID; (1 + f) / 2 for a member and itself. */
  kinship(id1: string, id2: string): number;
}

/** Each member's kinship with itself and its relatives, by φᵢⱼ = ½(φ_father,j + φ_mother,j). */
function kinshipRows({ parents }: Lineage): Map<number, number>[] {
  const rows: Map<number, number>[] = [];
  parents.forEach((couple, i) => {
    const row = new Map<number, number>();
    for (const parent of couple ?? []) {
      for (const [j, kinship] of rows[parent]) row.set(j, (row.get(j) ?? 0) + kinship / 2);
    }
    for (const [j, kinship] of row) rows[j].set(i, kinship);
    const inbreeding = couple ? (rows[couple[0]].get(couple[1]) ?? 0) : 0;
    rows.push(row.set(i, (1 + inbreeding) / 2));
  });
  return rows;
}

export function relatednessOf(lineage: Lineage): Relatedness {
  const { samples, parents } = lineage;
  const rows = kinshipRows(lineage);
  const phi = (i: number, j: number): number => rows[i].get(j) ?? 0;
  const inbreeding = Float64Array.from(samples, (_, i) => 2 * phi(i, i) - 1);
  const pairOf = (i: number, j: number): RelatedPair => {
    const [a, b] = [parents[i], parents[j]];
    // Both alleles are shared if the parents pass on shared alleles, paired either way.
    const both = a && b ? phi(a[0], b[0]) * phi(a[1], b[1]) + phi(a[0], b[1]) * phi(a[1], b[0]) : 0;
    const k2 = inbreeding[i] + inbreeding[j] > 0 ? NaN : both;
    const kinship = phi(i, j);
    return { id1: samples[i].id, id2: samples[j].id, kinship, k0: 1 - 4 * kinship + k2, k2 };
  };
  const indexOf = new Map(samples.map(({ id }, index) => [id, index]));
  const locate = (id: string): number => {
    const index = indexOf.get(id);
    if (index === undefined) throw new RangeError(`${id} is not in the pedigree`);
    return index;
  };
  return {
    pairs: rows.flatMap((row, i) => [...row.keys()].filter((j) => j > i).map((j) => pairOf(i, j))),
    inbreeding,
    kinship: (id1, id2) => phi(locate(id1), locate(id2)),
  };
}

/** The exact kinship, IBD probabilities and inbreeding of any pedigree. */
export const pedigreeKinship = (members: readonly Member[]): Relatedness =>
  relatednessOf(traceLineage(members));
