/** Maps items in order, with up to `width` of them under way at once. */
export async function* mapAhead<Item, Result>(
  items: AsyncIterable<Item> | Iterable<Item>,
  width: number,
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const underWay: Promise<Result>[] = [];
  for await (const item of items) {
    // The next item starts before a result is handed on, so that the consumer's work overlaps it.
    const oldest = underWay.length >= width ? underWay.shift() : undefined;
    await oldest;
    const result = work(item);
    // A failure is thrown when its turn comes, and must not count as unhandled until then.
    result.catch(() => undefined);
    underWay.push(result);
    if (oldest) yield oldest;
  }
  yield* underWay;
}
