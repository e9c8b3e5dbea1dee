/** The most marks that a figure should carry. */
export const MAX_POINTS = 4000;

/** Five digits are finer than any screen, and keep the page light. */
export const rounded = (value: number): number | null =>
  Number.isFinite(value) ? Number(value.toPrecision(5)) : null;

export interface Points {
  readonly x: ArrayLike<number>;
  readonly y: ArrayLike<number>;
  /** Points of different groups never stand in for each other. */
  readonly group?: ArrayLike<number>;
}

/** The finite values, mapped to [0, 1]. */
function scaleOf(values: ArrayLike<number>): (value: number) => number {
  let low = Infinity;
  let high = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i])) continue;
    low = Math.min(low, values[i]);
    high = Math.max(high, values[i]);
  }
  return (value) => (value - low) / (high - low || 1);
}

/**
 * The indices of at most about `limit` points that look like all of them: one for each occupied
 * cell of the finest grid that fits. Outliers have cells of their own, so they always stay.
 */
export function thin({ x, y, group }: Points, limit = MAX_POINTS): number[] {
  const [across, up] = [scaleOf(x), scaleOf(y)];
  let kept: number[] = [];
  for (let i = 0; i < x.length; i++) if (Number.isFinite(x[i] + y[i])) kept.push(i);
  for (let cells = 400; kept.length > limit && cells > 8; cells = Math.floor(0.8 * cells)) {
    const highest = new Map<number, number>();
    for (const i of kept) {
      const column = Math.floor(across(x[i]) * cells);
      const cell = ((group?.[i] ?? 0) * 512 + column) * 512 + Math.floor(up(y[i]) * cells);
      const rival = highest.get(cell);
      if (rival === undefined || y[i] > y[rival]) highest.set(cell, i);
    }
    kept = [...highest.values()];
  }
  return kept.sort((a, b) => a - b);
}
