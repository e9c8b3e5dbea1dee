export const SCHEMA_FILE = 'lociflow.schema.json';

/** Paths are relative to the pipeline file. */
export interface Study {
  readonly genotypes: string;
  readonly phenotypes?: { readonly path: string; readonly trait: string };
}

/** A JSON string is YAML too, and keeps `007`, `null` or `a: b` as text. */
const text = (value: string): string => JSON.stringify(value);

const STRUCTURE = `steps:
  # Drop rare and badly called variants.
  clean:
    use: qc.filter
    in: { genotypes: cohort }
    with: { maf: 0.01, missing: 0.05 }
  # Kinship and PCs need nearly independent variants. Without real positions, use windowVariants.
  pruned:
    use: qc.prune
    in: { genotypes: clean }
    with: { r2: 0.1, windowKb: 500 }
  # A first look at who is related, which needs no allele frequencies.
  king:
    use: kinship.king
    in: { genotypes: pruned }
  # Ancestry PCs, fitted on unrelated samples.
  pcs:
    use: pca.pcair
    in: { genotypes: pruned, kinship: king, divergence: king }
    with: { components: 10 }
  # Kinship adjusted for ancestry. Use as many PCs as show structure in the report.
  related:
    use: kinship.pcrelate
    in: { genotypes: pruned, pcs: pcs }
    with: { components: 2 }
`;

const scanOf = (
  trait: string,
): string => `  # The null mixed model. Name further columns as covariates, as in [age, sex].
  model:
    use: lmm.fit
    in: { phenotypes: traits, kinship: related, pcs: pcs }
    with:
      trait: ${text(trait)}
      covariates: []
      components: 2
  # Test every variant that passed the filter.
  scan:
    use: lmm.test
    in: { genotypes: clean, model: model }

# To make the run exit with 1 if the scan is inflated, uncomment these lines.
# expect:
#   - { step: scan, metric: lambda, between: [0.9, 1.1] }
`;

export function pipelineText({ genotypes, phenotypes }: Study): string {
  const traits = phenotypes ? `  traits: ${text(phenotypes.path)}\n` : '';
  return `# yaml-language-server: $schema=${SCHEMA_FILE}
# The line above gives editors completion. After an upgrade: lociflow schema > ${SCHEMA_FILE}
# For an operator's parameters: lociflow qc.filter --help
version: 1

# Paths are relative to this file. Genotypes may be a .bed, a VCF or a glob of either.
inputs:
  cohort: ${text(genotypes)}
${traits}
${STRUCTURE}${phenotypes ? scanOf(phenotypes.trait) : ''}`;
}
