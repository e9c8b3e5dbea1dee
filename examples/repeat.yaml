# PC-AiR and PC-Relate in turn, until the unrelated set stands still.
# `npm start` simulates this input.
version: 1
inputs:
  cohort: ../results/cohort/cohort.bed
steps:
  pruned: { use: qc.prune, in: { genotypes: cohort } }
  king: { use: kinship.king, in: { genotypes: pruned } }
  structure:
    use: repeat-round.yaml
    in: { genotypes: pruned, kinship: king, divergence: king }
    repeat:
      max: 5
      feedback: { kinship: kinship, previous: pcs } # input: output of the round before
      until: { step: pcs, metric: changed, max: 0 }
