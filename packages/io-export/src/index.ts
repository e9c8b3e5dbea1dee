import type { Plugin } from '@lociflow/core';
import { exportGenotypes } from './export';

const plugin: Plugin = { operators: [exportGenotypes] };
export default plugin;
