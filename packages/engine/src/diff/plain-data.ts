import { locate, StoredFile, Texts, type Sides } from '@lociflow/core';
import { entryOf, type StepDiff } from '@lociflow/core/compare';
import { haveSameBytes } from './file-content';

type Fields = Record<string, unknown>;
type List = ArrayLike<unknown>;

const isList = (item: unknown): item is List => Array.isArray(item) || ArrayBuffer.isView(item);
const isObject = (item: unknown): item is Fields => typeof item === 'object' && item !== null;

const listed = (item: unknown): unknown =>
  item instanceof Texts ? Array.from({ length: item.length }, (_, at) => item.get(at)) : item;

/** If both have the same `ids`, puts each list with a row for each ID in the first's order. */
function inOrderOf(a: Fields, b: Fields): Fields {
  if (!Array.isArray(a.ids) || !Array.isArray(b.ids) || a.ids.length !== b.ids.length) return b;
  const rows = locate(a.ids as string[], b.ids as string[]);
  if (rows.includes(-1) || new Set(rows).size < rows.length) return b;
  const reorder = (item: unknown): unknown => {
    if (!isList(item) || item.length % rows.length !== 0) return item;
    const width = item.length / rows.length;
    return Array.from(item, (_, at) => item[rows[Math.floor(at / width)] * width + (at % width)]);
  };
  return Object.fromEntries(Object.entries(b).map(([key, item]) => [key, reorder(item)]));
}

function areClose(diff: StepDiff, a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'number' || typeof b !== 'number' || !Number.isFinite(a - b)) return false;
  const tolerance = diff.tolerance(
    Number.isInteger(a) && Number.isInteger(b) ? 'count' : 'relative',
  );
  const rounding = Math.min(a, b) <= 0 ? diff.tolerance('absolute') : 0;
  return Math.abs(a - b) <= tolerance * Math.max(Math.abs(a), Math.abs(b)) + rounding;
}

/** The path to the first place where two restored values differ, if they do. */
export async function firstMismatch(
  diff: StepDiff,
  values: Sides<unknown>,
  path: string,
): Promise<string | undefined> {
  const [a, b] = values.map(listed);
  if (!isObject(a) || !isObject(b)) return areClose(diff, a, b) ? undefined : path;
  if (a instanceof StoredFile && b instanceof StoredFile) {
    return (await haveSameBytes([a.path, b.path])) ? undefined : path;
  }
  if (isList(a) && isList(b)) {
    if (a.length !== b.length) return `${path}.length`;
    for (let at = 0; at < a.length; at++) {
      if (areClose(diff, a[at], b[at])) continue;
      const found = await firstMismatch(diff, [a[at], b[at]], `${path}[${at}]`);
      if (found) return found;
    }
    return undefined;
  }
  const ordered = inOrderOf(a, b);
  for (const key of new Set([...Object.keys(a), ...Object.keys(b)])) {
    const fields = [entryOf(a, key), entryOf(ordered, key)] as const;
    const found = await firstMismatch(diff, fields, `${path}.${key}`);
    if (found) return found;
  }
  return undefined;
}
