import type { Plugin } from '@lociflow/core';
import { qcFilter } from './filter';
import { qcPrune } from './prune';
import { qcSamples } from './samples';
import { qcVariants } from './variants';

export { qcFilter, qcPrune, qcSamples, qcVariants };

const plugin: Plugin = { operators: [qcVariants, qcSamples, qcFilter, qcPrune] };
export default plugin;
