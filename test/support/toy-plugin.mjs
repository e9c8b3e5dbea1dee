// Operators that are quick, and that a test can make fail or wait.
import { callsPort, defineOperator, genotypeCounts, InputError, z } from 'lociflow';
import { appendFileSync, existsSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { OFFSET } from './helper.mjs';

const amountType = { name: 'amount', version: 1, shapeOf: () => ({}) };
const reference = { method: 'Counting.', assumptions: '', cost: '', citations: [] };

/** These come from the environment, so that they are no part of a step's key. */
async function obeyTest(label, step) {
  const { TOY_LOG, TOY_CRASH, TOY_REFUSE, TOY_HOLD, TOY_GATE } = process.env;
  if (TOY_LOG) appendFileSync(TOY_LOG, `${label}\n`);
  if (label === TOY_CRASH) throw new Error('the toy broke');
  if (label === TOY_REFUSE) throw new InputError('the toy refuses.');
  if (label !== TOY_HOLD) return;
  console.error('holding');
  while (!existsSync(TOY_GATE ?? '')) {
    step.progress('holding', 0);
    await setTimeout(10);
  }
}

const add = defineOperator({
  name: 'toy.add',
  summary: 'Adds up amounts',
  reference,
  inputs: { from: { type: amountType, description: 'Amounts', optional: true, list: true } },
  parameters: z.object({
    by: z.number().default(1).describe('What to add'),
    label: z.string().default('').describe('A name'),
    noCarry: z.boolean().default(false).describe('Ignore the amounts'),
    padding: z.int().default(0).describe('The size of padding.bin'),
  }),
  outputs: { amount: amountType },
  files: { 'sum.tsv': 'label, sum' },
  metrics: { sum: 'The sum' },
  async run({ from }, { by, label, noCarry, padding }, step) {
    await obeyTest(label, step);
    const sum = (noCarry ? [] : from).reduce((total, amount) => total + amount, by + OFFSET);
    await step.writeTable('sum.tsv', { label: [label], sum: [String(sum)] });
    if (padding > 0) writeFileSync(step.path('padding.bin'), new Uint8Array(padding));
    return { outputs: { amount: sum }, metrics: { sum }, methods: 'Amounts were added.' };
  },
});

const missing = defineOperator({
  name: 'toy.missing',
  summary: 'Counts missing calls',
  reference,
  inputs: { genotypes: callsPort },
  parameters: z.object({}),
  outputs: {},
  files: {},
  metrics: { rate: 'The missing rate', threads: 'The threads that it was given' },
  async run({ genotypes }, _, step) {
    await obeyTest('missing', step);
    const counts = await step.fold(genotypes, genotypeCounts, {});
    const total = counts.reduce((sum, count, at) => sum + (at % 4 === 3 ? count : 0), 0);
    const rate = total / genotypes.variants.count / genotypes.samples.length;
    const spec = { data: { values: [{ rate }] }, mark: 'bar' };
    step.figure({ title: 'A toy figure', caption: 'One bar.', spec });
    const metrics = { rate, threads: step.compute.threads };
    return { outputs: {}, metrics, methods: 'Missing calls were tallied.' };
  },
});

export default { operators: [add, missing] };
