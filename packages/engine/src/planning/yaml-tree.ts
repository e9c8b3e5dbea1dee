import { InputError, quote, suggest, type Place } from '@lociflow/core';
import { readFile, stat } from 'node:fs/promises';
import { isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { Document, Node } from 'yaml';

/** YAML with a place on every node. Every scalar is text; an empty or null one is `undefined`. */
export interface Tree {
  readonly place: Place;
  readonly value: string | readonly Tree[] | ReadonlyMap<string, Tree> | undefined;
}

const MAX_BYTES = 2 ** 20;
const MAX_NODES = 100_000;
const MAX_DEPTH = 32;

function decode(bytes: Buffer, file: string): string {
  const little = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  const big = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  const text = new TextDecoder(little ? 'utf-16le' : big ? 'utf-16be' : 'utf-8').decode(bytes);
  const lines = text.split(/\r\n?|\n/);
  // A legacy code page is harmless in a comment; anywhere else it could change a name.
  const broken = lines.findIndex((line) => line.split(/(?:^|\s)#/)[0].includes('\ufffd'));
  if (broken < 0) return lines.join('\n');
  throw new InputError('this is not UTF-8. Save the file as UTF-8.', { file, line: broken + 1 });
}

async function readText(file: string): Promise<string> {
  const stats = await stat(file).catch(() => undefined);
  if (!stats?.isFile()) throw new InputError('there is no such file. Check the path.', { file });
  if (stats.size > MAX_BYTES) {
    throw new InputError('a pipeline file may hold 1 MiB at most. Is this the right file?', {
      file,
    });
  }
  return decode(await readFile(file), file);
}

function toTree(document: Document, placeAt: (offset: number) => Place): Tree {
  let nodes = 0;
  const convert = (node: Node | null, depth: number, named?: Place): Tree => {
    const place = named ?? placeAt(node?.range?.[0] ?? 0);
    if (++nodes > MAX_NODES || depth > MAX_DEPTH) {
      const limits = `${MAX_DEPTH} levels or ${MAX_NODES} values, aliases included`;
      throw new InputError(`the file goes past ${limits}. Simplify it.`, place);
    }
    if (isAlias(node)) {
      const target = node.resolve(document);
      if (target) return convert(target, depth + 1, place);
      throw new InputError('a value that starts with * is an alias. Put it in quotes.', place);
    }
    if (isSeq<Node>(node)) return { place, value: node.items.map((n) => convert(n, depth + 1)) };
    if (isMap<Node, Node | null>(node)) {
      const entries = new Map<string, Tree>();
      for (const { key, value } of node.items) {
        const own = placeAt(key?.range?.[0] ?? 0);
        if (!isScalar(key)) throw new InputError('a key must be plain text.', own);
        const child = convert(value, depth + 1, own);
        if (key.value !== '<<') entries.set(String(key.value), child);
        else for (const [k, v] of mapOf(child, '<<')) entries.set(k, entries.get(k) ?? v);
      }
      return { place, value: entries };
    }
    const text = isScalar(node) ? String(node.value) : '';
    const isNull = (!isScalar(node) || node.type === 'PLAIN') && ['', '~', 'null'].includes(text);
    return { place, value: isNull ? undefined : text };
  };
  return convert(document.contents, 0);
}

/** What pasting from a web page leaves behind, where the parser's own message would mislead. */
function unseenCause(line = ''): string | undefined {
  if (line.includes('\u00a0')) return 'The line has a no-break space; type an ordinary one';
  return line.startsWith('```') ? 'Remove the Markdown fence around it' : undefined;
}

export async function readTree(file: string): Promise<Tree> {
  const lineCounter = new LineCounter();
  const options = {
    schema: 'failsafe',
    lineCounter,
    prettyErrors: false,
    logLevel: 'error',
  } as const;
  const text = await readText(file);
  const document = parseDocument(text, options);
  const placeAt = (offset: number): Place => ({ file, line: lineCounter.linePos(offset).line });
  const [error] = document.errors;
  if (error) {
    const place = placeAt(error.pos[0]);
    const cause = unseenCause(text.split('\n')[(place.line ?? 1) - 1]) ?? error.message;
    throw new InputError(`this is not valid YAML. ${cause}.`, place);
  }
  return toTree(document, placeAt);
}

/** A mapping, in which only `keys` may occur if they are given. Nothing at all is an empty one. */
export function mapOf(
  tree: Tree | undefined,
  what: string,
  keys?: readonly string[],
): ReadonlyMap<string, Tree> {
  if (tree?.value === undefined) return new Map();
  if (!(tree.value instanceof Map)) {
    throw new InputError(`${what} must be a mapping, such as { name: value }.`, tree.place);
  }
  const entries: ReadonlyMap<string, Tree> = tree.value;
  for (const [key, { place }] of entries) {
    if (keys && !keys.includes(key)) {
      throw new InputError(`${what} has no key ${quote(key)}. ${suggest(key, keys)}`, place);
    }
  }
  return entries;
}

/** A list; a single value is a list of one. */
export const listOf = (tree: Tree | undefined): readonly Tree[] =>
  tree?.value === undefined ? [] : Array.isArray(tree.value) ? tree.value : [tree];

/** `parent` is blamed if the value is absent. */
export function textOf(tree: Tree | undefined, what: string, parent?: Tree): string {
  if (typeof tree?.value === 'string') return tree.value;
  const problem = tree?.value === undefined ? 'is missing. Add it' : 'must be a single value';
  throw new InputError(`${what} ${problem}.`, (tree ?? parent)?.place);
}

export function plainOf({ value }: Tree): unknown {
  if (Array.isArray(value)) return value.map(plainOf);
  if (!(value instanceof Map)) return value;
  return Object.fromEntries([...value].map(([key, child]) => [key, plainOf(child)]));
}
