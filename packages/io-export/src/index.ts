import type { Plugin } from '@lociflow/core';
import { exportGenotypes } from './export';

export { exportGenotypes as ioExport };

const plugin: Plugin = { operators: [exportGenotypes] };
export default plugin;
