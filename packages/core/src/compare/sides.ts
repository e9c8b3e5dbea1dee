import type { Sides } from './comparison';

export type Side = 0 | 1;

export const SIDES: Sides<Side> = [0, 1];

export const both = <Item, Result>(
  [a, b]: Sides<Item>,
  change: (item: Item, side: Side) => Result,
): Sides<Result> => [change(a, 0), change(b, 1)];

export const awaitBoth = <Item, Result>(
  sides: Sides<Item>,
  change: (item: Item, side: Side) => Promise<Result>,
): Promise<Sides<Result>> => Promise.all(both(sides, change));

/** What only the first side has was lost, and what only the second has was gained. */
export const FATES: Sides<string> = ['lost', 'gained'];

/** A record's own entry. Names come from users, and may be `constructor`. */
export const entryOf = <Item>(
  record: Readonly<Record<string, Item>> | undefined,
  name: string,
): Item | undefined => (record && Object.hasOwn(record, name) ? record[name] : undefined);
