import type { Plugin } from '@lociflow/core';
import { bedFormat } from './bed-format';
import { bedWriter } from './bed-writer';

const plugin: Plugin = { formats: [bedFormat], writers: [bedWriter] };
export default plugin;
