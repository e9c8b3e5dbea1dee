import type { ValueType } from '@lociflow/core';
import type { Projection } from '@lociflow/mixed-model';

/** A fitted null model. */
export interface NullModel {
  readonly trait: string;
  /** The analysed samples, in the projection's order. */
  readonly ids: readonly string[];
  readonly projection: Projection;
}

export const nullModelType: ValueType<NullModel> = {
  name: 'model',
  version: 1,
  shapeOf: ({ ids, projection }) => ({
    samples: ids.length,
    dense: projection.tail === ids.length,
  }),
  tolerances: {
    trait: { default: 0.25, description: "a sample's adjusted trait, in standard deviations" },
  },
  compare: async (diff, stored) =>
    (await import('./compare-model')).compareModels(diff, await stored.load()),
};
