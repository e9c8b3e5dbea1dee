import type { Plugin } from '@lociflow/core';
import { lmmFit } from './fit';
import { lmmTest } from './scan';

export { lmmFit, lmmTest };
export { nullModelType, type NullModel } from './model';

const plugin: Plugin = { operators: [lmmFit, lmmTest] };
export default plugin;
