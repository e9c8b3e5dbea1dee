export { loadAddon } from './addon';
export * from './band-products';
export * from './call-fields';
export { availablePaths, createCompute, freeScratch } from './compute';
export type { Compute, KernelPath } from './compute';
export * from './dense';
export * from './fitted';
export {
  codeAt,
  countCodes,
  createPacked,
  gather,
  listMissing,
  MISSING,
  packCodes,
  select,
  sliceRows,
  stackRows,
  strideOf,
  transpose,
  uninitialisedPacked,
  unpackRow,
} from './packed';
export type { Packed, SparseRows } from './packed';
export * from './pair-counts';
export * from './sparse-solve';
export { addColumnSums, multiplyCentredRows, type Reals } from './thin-products';
