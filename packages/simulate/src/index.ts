import type { Plugin } from '@lociflow/core';
import { cohort } from './cohort';

export { cohort as simulateCohortOperator };
export { ped20Families, unrelatedFounders } from './families';
export { simulateCohort, type Cohort, type Truth } from './in-memory';
export type { Member } from './pedigree';
export { pedigreeKinship } from './relatedness';

export default { operators: [cohort] } satisfies Plugin;
