# How much does the scan depend on the number of PCs? `npm start` simulates these inputs.
version: 1
inputs:
  cohort: ../results/cohort/cohort.bed
  traits: ../results/cohort/traits.tsv
steps:
  grm: { use: kinship.grm, in: { genotypes: cohort } }
  pcs: { use: pca.fit, in: { genotypes: cohort } }
  # One model for each value, in model/components=0 and so on.
  model:
    use: lmm.fit
    in: { phenotypes: traits, kinship: grm, pcs: pcs }
    with: { trait: height, covariates: [age] }
    matrix: { components: [0, 2, 4] }
  # It inherits the matrix. scan/matrix.tsv lists each lambda, and scan/associations.tsv every test.
  scan: { use: lmm.test, in: { genotypes: cohort, model: model } }
