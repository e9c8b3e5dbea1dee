/** From the closest outwards. The last is for a pair whose kinship is undefined. */
export const RELATIONSHIPS = [
  'duplicate',
  'parent-offspring',
  'full-siblings',
  'double-first-cousins',
  'second-degree',
  'third-degree',
  'unrelated',
  'NA',
] as const;

export type Relationship = (typeof RELATIONSHIPS)[number];

/** Degree d lies above 2^-(d + 3/2). Linkage blurs anything beyond the third (Conomos 2014). */
export const DEGREE_FLOORS = [0, 1, 2, 3].map((degree) => 2 ** -(degree + 1.5));

/** Parents and children share an allele at every variant, but for errors. */
const PARENT_K0 = 0.05;
const PARENT_IBS0 = 0.005;

export const CLASS_BOUNDARIES = {
  kinship: DEGREE_FLOORS,
  ibs0: [PARENT_IBS0],
  k0: [PARENT_K0],
  k2: [DEGREE_FLOORS[3]],
};

export type Sharing = { readonly ibs0: number } | { readonly k0: number; readonly k2: number };

export function classify(kinship: number, sharing: Sharing): Relationship {
  if (Number.isNaN(kinship)) return 'NA';
  if (kinship <= DEGREE_FLOORS[3]) return 'unrelated';
  if (kinship <= DEGREE_FLOORS[2]) return 'third-degree';
  if (kinship <= DEGREE_FLOORS[1]) {
    return 'k2' in sharing && sharing.k2 > DEGREE_FLOORS[3]
      ? 'double-first-cousins'
      : 'second-degree';
  }
  if (kinship > DEGREE_FLOORS[0]) return 'duplicate';
  const isParent = 'k0' in sharing ? sharing.k0 < PARENT_K0 : sharing.ibs0 < PARENT_IBS0;
  return isParent ? 'parent-offspring' : 'full-siblings';
}
