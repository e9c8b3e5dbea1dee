// The library loads every plugin at once; only the command line needs them lazily.
export { ioExport } from '@lociflow/io-export';
export { kinshipGrm, kinshipKing, kinshipPcRelate } from '@lociflow/kinship';
export { lmmFit, lmmTest, nullModelType } from '@lociflow/lmm';
export { pcaFit, pcaPcAir } from '@lociflow/pca';
export { qcFilter, qcPrune, qcSamples, qcVariants } from '@lociflow/qc';
export { simulateCohortOperator as simulateCohort } from '@lociflow/simulate';
