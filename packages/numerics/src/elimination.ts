import type { PairList, SparseRows } from '@lociflow/kernels';
import { connectedComponents } from './graph';

/**
 * The shape of a Cholesky factor: sparse columns first, then a dense tail of whatever would have
 * filled in. All indices but those in `order` are positions in the elimination order.
 */
export interface Elimination {
  /** The original index at each position, and the reverse. */
  readonly order: Uint32Array;
  readonly positions: Uint32Array;
  readonly head: number;
  readonly tail: number;
  /** For each sparse column, its rows below the diagonal, rising. */
  readonly below: SparseRows;
  readonly largestBlock: number;
}

/** A column longer than this is cheaper as part of the dense tail. */
const MAX_DEGREE = 160;

export function denseElimination(size: number): Elimination {
  const order = new Uint32Array(size).map((_, i) => i);
  const below = { starts: new Uint32Array(1), columns: new Uint32Array(0) };
  return { order, positions: order, head: 0, tail: size, below, largestBlock: size };
}

/** Takes out nodes of least degree (Tinney and Walker 1967), and leaves each one's neighbours. */
function eliminate(neighbours: readonly Set<number>[]): number[] {
  const buckets = Array.from({ length: MAX_DEGREE + 1 }, (): number[] => []);
  for (let node = neighbours.length - 1; node >= 0; node--)
    buckets[neighbours[node].size]?.push(node);
  const gone = new Set<number>();
  for (let degree = 0; degree <= MAX_DEGREE;) {
    const node = buckets[degree].pop();
    if (node === undefined) degree++;
    if (node === undefined || gone.has(node) || neighbours[node].size !== degree) continue;
    gone.add(node);
    for (const a of neighbours[node]) {
      neighbours[a].delete(node);
      for (const b of neighbours[node]) if (a !== b) neighbours[a].add(b);
      buckets[neighbours[a].size]?.push(a);
      degree = Math.min(degree, neighbours[a].size);
    }
  }
  return [...gone];
}

/** Orders a sparse symmetric matrix, given its pairs off the diagonal. */
export function sparseElimination(size: number, edgeLists: readonly PairList[]): Elimination {
  const neighbours = Array.from({ length: size }, () => new Set<number>());
  for (const { first, second } of edgeLists) {
    first.forEach((a, edge) => {
      neighbours[a].add(second[edge]);
      neighbours[second[edge]].add(a);
    });
  }
  const roots = connectedComponents(size, edgeLists);
  const blockSizes = new Uint32Array(size);
  for (const root of roots) blockSizes[root]++;

  // Blocks are independent, so each may stay together, where it is cheap to visit.
  const sparse = eliminate(neighbours).sort((a, b) => roots[a] - roots[b]);
  const order = Uint32Array.from(new Set([...sparse, ...neighbours.keys()]));
  const positions = new Uint32Array(size);
  order.forEach((node, position) => (positions[node] = position));
  const starts = new Uint32Array(sparse.length + 1);
  sparse.forEach((node, k) => (starts[k + 1] = starts[k] + neighbours[node].size));
  const columns = new Uint32Array(starts[sparse.length]);
  sparse.forEach((node, k) =>
    columns.set(Uint32Array.from(neighbours[node], (a) => positions[a]).sort(), starts[k]),
  );
  const largestBlock = blockSizes.reduce((largest, own) => Math.max(largest, own), 0);
  return {
    order,
    positions,
    head: sparse.length,
    tail: size - sparse.length,
    below: { starts, columns },
    largestBlock,
  };
}
