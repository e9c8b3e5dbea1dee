import type { Plugin } from '@lociflow/core';
import { vcfFormat } from './vcf-format';
import { vcfWriter } from './vcf-writer';

const plugin: Plugin = { formats: [vcfFormat], writers: [vcfWriter] };
export default plugin;
