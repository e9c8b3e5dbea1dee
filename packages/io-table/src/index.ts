import type { Plugin } from '@lociflow/core';
import { tableFormat } from './table-format';

const plugin: Plugin = { formats: [tableFormat] };
export default plugin;
