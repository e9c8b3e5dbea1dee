# Statistics of variants and samples, a filter, and a search for duplicates and relatives.
#   lociflow run qc --input cohort=FILE --out DIR
version: 1
title: qc
parameters:
  maf: 0.01
  missing: 0.05
inputs:
  cohort:
steps:
  variants: { use: qc.variants, in: { genotypes: cohort } }
  samples: { use: qc.samples, in: { genotypes: cohort } }
  clean:
    use: qc.filter
    in: { genotypes: cohort }
    with: { maf: { parameter: maf }, missing: { parameter: missing } }
  king: { use: kinship.king, in: { genotypes: clean } }
outputs: { genotypes: clean, kinship: king }
