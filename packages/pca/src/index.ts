import type { Plugin } from '@lociflow/core';
import { pcaFit } from './fit';
import { pcaPcAir } from './pcair';

export { pcaFit, pcaPcAir };

const plugin: Plugin = { operators: [pcaFit, pcaPcAir] };
export default plugin;
