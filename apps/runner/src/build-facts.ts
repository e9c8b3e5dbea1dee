interface BuildFacts {
  readonly version: string;
  /** A hash of all the source and its dependencies' versions. */
  readonly code: string;
}

/** Filled in by the bundler. */
declare const LOCIFLOW_BUILD: BuildFacts;

export const BUILD: BuildFacts = LOCIFLOW_BUILD;
