import { isNumeric, type TableColumn } from '@lociflow/core';

const USUAL_SPELLINGS = /^(na|n\/a|#n\/a|<na>|nan|null|\.)?$/i;

/** Blanks the missing cells. An empty one always is, and a declared -9 also stands for -9.0. */
export function blankMissing(
  { name, cells }: TableColumn,
  declared?: readonly string[],
): TableColumn {
  const texts = new Set(declared?.map((text) => text.trim()));
  const numbers = new Set([...texts].filter(isNumeric).map(Number));
  const isMissing = (cell: string): boolean =>
    declared
      ? cell === '' || texts.has(cell) || (numbers.has(Number(cell)) && isNumeric(cell))
      : USUAL_SPELLINGS.test(cell);
  return { name, cells: cells.map((cell) => (cell === null || isMissing(cell) ? null : cell)) };
}
