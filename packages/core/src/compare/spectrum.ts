import type { Sides } from './comparison';
import type { TextTable } from './text-table';

/** Components whose eigenvalues are so close that only the space they span is defined. */
export interface ComponentGroup {
  /** Counted from 1. */
  readonly members: readonly number[];
  /** Whether it reaches the cut-off, so that components that were not kept may belong to it. */
  readonly isLast: boolean;
  /** The angle by which the two eigensolvers' errors alone may have tilted that space. */
  readonly uncertainty: number;
}

/** The gap beyond the cut-off is not known. Noise eigenvalues of large cohorts lie this close. */
const GAP_AT_CUT_OFF = 2e-4;
/** The matrix itself is summed in single precision. */
const LEAST_RESIDUAL = 1e-6;

function byComponent(table: TextTable, column: string): (component: number) => number {
  if (!table.has('component', column)) return () => NaN;
  const [components, values] = [table.numbers('component'), table.numbers(column)];
  return (component) => values[components.indexOf(component)] ?? NaN;
}

/** Groups the components. The angle is the Davis-Kahan bound: the residual over the gap. */
export function groupComponents(
  components: readonly number[],
  eigenvalues: Sides<TextTable> | undefined,
  gap: number,
): ComponentGroup[] {
  const values = (eigenvalues ?? []).map((table) => byComponent(table, 'eigenvalue'));
  const residuals = (eigenvalues ?? []).map((table) => byComponent(table, 'residual'));
  const groups: number[][] = [];
  for (const k of components) {
    const isTied = values.some((of) => Math.abs(of(k - 1) - of(k)) < gap * of(k - 1));
    if (isTied && groups.length > 0) groups[groups.length - 1].push(k);
    else groups.push([k]);
  }
  return groups.map((members, at) => {
    const isLast = at === groups.length - 1;
    const residual = residuals
      .map((of) => Math.max(LEAST_RESIDUAL, ...members.map((k) => of(k) || 0)))
      .reduce((sum, own) => sum + own, 0);
    const apart = isLast ? GAP_AT_CUT_OFF : Math.max(gap, GAP_AT_CUT_OFF);
    return { members, isLast, uncertainty: residual / apart };
  });
}
