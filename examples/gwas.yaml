# Genotypes -> kinship -> ancestry PCs -> mixed-model scan.
# `npm start` simulates these inputs. For your own files, pass
#   --input cohort=FILE --input traits=FILE --set model.trait=NAME
version: 1
inputs:
  cohort: ../results/cohort/cohort.bed
  traits: ../results/cohort/traits.tsv
steps:
  clean: { use: qc.filter, in: { genotypes: cohort }, with: { maf: 0.01, missing: 0.05 } }
  pruned: { use: qc.prune, in: { genotypes: clean }, with: { r2: 0.1, windowKb: 500 } }
  king: { use: kinship.king, in: { genotypes: pruned } }
  pcs:
    use: pca.pcair
    in: { genotypes: pruned, kinship: king, divergence: king }
    with: { components: 10 }
  related: { use: kinship.pcrelate, in: { genotypes: pruned, pcs: pcs }, with: { components: 2 } }
  model:
    use: lmm.fit
    in: { phenotypes: traits, kinship: related, pcs: pcs }
    with: { trait: height, covariates: [age], components: 2 }
  scan: { use: lmm.test, in: { genotypes: clean, model: model } }
expect:
  - { step: scan, metric: lambda, between: [0.95, 1.05] }
