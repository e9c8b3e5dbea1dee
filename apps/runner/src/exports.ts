export { z } from 'zod';
export {
  callsPort, componentsType, defineFold, defineFormat, defineOperator, filterVariants, foldBlocks,
  forEachKinship, genotypeCounts, genotypesType, InputError, kinshipType, mapAsync, numbersOf,
  rebatch, rowsOf, standardise, subsetSamples, tableType, variantAt, windowVariants,
} from '@lociflow/core';
export type {
  CallBlock, Components, Figure, Fold, Genotypes, Kinship, Operator, Plugin, RunRecord, SnpBlock,
  Step, Table, ValueType,
} from '@lociflow/core';
export type { OperatorResult, RunEvent, RunOptions, Workspace } from '@lociflow/engine';
export { countCodes, MISSING, unpackRow } from '@lociflow/kernels';
