/**
 * The column of each row that makes the total cost least, for a square matrix of finite costs:
 * the Hungarian method, by shortest augmenting paths. O(k³) time.
 */
export function cheapestAssignment(costs: readonly (readonly number[])[]): number[] {
  const size = costs.length;
  const rowPrices = new Float64Array(size);
  // One spare column, at `size`, holds each new row until a path frees a real one for it.
  const columnPrices = new Float64Array(size + 1);
  const owners = new Int32Array(size + 1).fill(-1);
  for (let row = 0; row < size; row++) {
    const slack = new Float64Array(size).fill(Infinity);
    const cameFrom = new Int32Array(size);
    const visited = new Set<number>();
    let column = size;
    for (owners[size] = row; owners[column] >= 0;) {
      visited.add(column);
      const owner = owners[column];
      let nearest = -1;
      for (let j = 0; j < size; j++) {
        if (visited.has(j)) continue;
        const reduced = costs[owner][j] - rowPrices[owner] - columnPrices[j];
        if (reduced < slack[j]) [slack[j], cameFrom[j]] = [reduced, column];
        if (nearest < 0 || slack[j] < slack[nearest]) nearest = j;
      }
      const step = slack[nearest];
      for (const j of visited) {
        rowPrices[owners[j]] += step;
        columnPrices[j] -= step;
      }
      for (let j = 0; j < size; j++) slack[j] -= step;
      column = nearest;
    }
    for (; column !== size; column = cameFrom[column]) owners[column] = owners[cameFrom[column]];
  }
  return costs.map((_, row) => owners.indexOf(row));
}
