/** For each node of a graph, the smallest node that it is connected with. */
export function connectedComponents(
  nodes: number,
  edgeLists: readonly { readonly first: Uint32Array; readonly second: Uint32Array }[],
): Uint32Array {
  const parents = new Uint32Array(nodes).map((_, node) => node);
  const rootOf = (start: number): number => {
    let node = start;
    while (parents[node] !== node) node = parents[node] = parents[parents[node]];
    return node;
  };
  for (const { first, second } of edgeLists) {
    for (let edge = 0; edge < first.length; edge++) {
      const [a, b] = [rootOf(first[edge]), rootOf(second[edge])];
      parents[Math.max(a, b)] = Math.min(a, b);
    }
  }
  return parents.map((_, node) => rootOf(node));
}
