# One round of repeat.yaml.
version: 1
parameters:
  components: 2
inputs:
  genotypes:
  kinship:
  divergence:
  previous: { optional: true } # the first round has none
steps:
  pcs:
    use: pca.pcair
    in: { genotypes: genotypes, kinship: kinship, divergence: divergence, previous: previous }
  related:
    use: kinship.pcrelate
    in: { genotypes: genotypes, pcs: pcs }
    with: { components: { parameter: components } }
outputs: { pcs: pcs, kinship: related }
