import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

export function readLines(path) {
  const bytes = readFileSync(path);
  return (path.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString().split('\n').filter(Boolean);
}

/** A tab-separated table as records of text. */
export function readTable(path) {
  const [header, ...rows] = readLines(path).map((line) => line.split('\t'));
  const names = header.map((name) => name.replace(/^#/, ''));
  return rows.map((cells) => Object.fromEntries(names.map((name, at) => [name, cells[at]])));
}

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
export const readFloats = (path) => new Float32Array(new Uint8Array(readFileSync(path)).buffer);
export const numbers = (rows, column) => rows.map((row) => Number(row[column]));
export const pairKey = (a, b) => [a, b].sort().join(' ');
export const byPair = (rows) => new Map(rows.map((row) => [pairKey(row.id1, row.id2), row]));
export const byColumn = (rows, column) => new Map(rows.map((row) => [row[column], row]));
