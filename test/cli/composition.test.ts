import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../support/cli';
import { contentsOf, project, statusesOf, sumsOf } from '../support/runs';
import { readTable } from '../support/tables';

const { at, attempt, has, pipeline, recordOf, run } = project();
const rowsOf = (file, ...columns) =>
  readTable(at(file)).map((row) => columns.map((name) => row[name]).join(' '));

at.write(
  'parts/twice.yaml',
  `version: 1
plugins: [../toy.mjs]
parameters: { by: 1 }
inputs: { start: { optional: true } }
steps:
  one: { use: toy.add, in: { from: start }, with: { by: { parameter: by } } }
  two: { use: toy.add, in: { from: one }, with: { by: { parameter: by }, label: two } }
outputs: { end: two }
expect: [{ step: two, metric: sum, max: 100 }]
`,
);

test('a pipeline is a step, with its own inputs, parameters, outputs and expectations', async () => {
  pipeline(
    'outer.yaml',
    `
steps:
  last: { use: toy.add, in: { from: inner.end } }
  first: { use: toy.add }
  inner: { use: parts/twice.yaml, in: { start: first }, with: { by: 10 } }
expect: [{ step: inner/one, metric: sum, min: 11 }]`,
  );
  expect(sumsOf(await run('run outer.yaml --out outer'))).toEqual({
    first: 1,
    'inner/one': 11,
    'inner/two': 21,
    last: 22,
  });
  const { code, stderr } = await attempt('run outer.yaml --set inner.by=50 --out outer');
  expect([code, stderr]).toEqual([1, expect.stringContaining('sum of inner/two is 101')]);
});

test("a parameter takes an earlier step's metric, and follows it", async () => {
  pipeline(
    'metric.yaml',
    `
steps:
  b: { use: parts/twice.yaml, with: { by: { step: a, metric: sum } } }
  a: { use: toy.add, with: { by: 7 } }`,
  );
  expect((await run('run metric.yaml --out metric')).steps['b/two'].parameters.by).toBe(7);
  expect(sumsOf(await run('run metric.yaml --set a.by=8 --out metric'))['b/two']).toBe(16);
});

test("--set takes an operator's parameter as its flag is spelt, and a pipeline's as it is", async () => {
  pipeline(
    'hyphen.yaml',
    `
parameters: { step-size: 1 }
steps: { a: { use: toy.add, with: { by: { parameter: step-size } } } }`,
  );
  pipeline('set.yaml', 'steps: { inner: { use: hyphen.yaml }, b: { use: toy.add } }');
  const { steps } = await run(
    'run set.yaml --set inner.step-size=4 --set b.no-carry=yes --out set',
  );
  expect([steps['inner/a'].parameters.by, steps.b.parameters.noCarry]).toEqual([4, true]);
});

test.each([
  ['a: { use: bad.yaml }', /uses itself/],
  ['a: { use: parts/twice.yaml, with: { bye: 1 } }', /Did you mean "by"/],
  [
    'a: { use: parts/twice.yaml, repeat: { max: 2, feedback: { start: ned } } }',
    /Did you mean "end"/,
  ],
  [
    'a: { use: parts/twice.yaml, repeat: { max: 1, feedback: { strat: end } } }',
    /Did you mean "start"/,
  ],
  ['a: { use: toy.add, repeat: { max: 2 } }', /only a pipeline/],
  ['a: { use: toy.add, with: { by: 1 }, matrix: { by: [2, 3] } }', /both "with" and "matrix"/],
  [
    'a: { use: toy.add, matrix: { by: [1, 2] } }, b: { use: toy.add, in: { from: a }, matrix: { by: [2, 3] } }',
    /nothing for "by=3"/,
  ],
])('refuses %s', async (steps, message) => {
  pipeline('bad.yaml', `steps: { ${steps} }`);
  const { code, stderr } = await attempt('validate bad.yaml');
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
});

describe('matrix', () => {
  const fan = (values) =>
    pipeline(
      'fan.yaml',
      `
steps:
  a: { use: toy.add, matrix: { by: ${values} } }
  b: { use: toy.add, in: { from: a }, with: { by: { step: a, metric: sum } }, matrix: { label: [x, y] } }
  all: { use: toy.add, in: { from: [b] }, with: { by: 0 } }`,
    );

  test('fans out, is inherited and gathered, and follows a change of values', async () => {
    fan('[10, 20]');
    expect(sumsOf(await run('run fan.yaml --out fan')).all).toBe(120);
    expect(rowsOf('fan/b/sum.tsv', 'by', 'matrix_label', 'sum')).toEqual([
      '10 x 20',
      '10 y 20',
      '20 x 40',
      '20 y 40',
    ]);
    fan('[20, 30]');
    expect(statusesOf(await run('run fan.yaml --out fan'))).toMatchObject({
      'a/by=20': 'cached',
      'a/by=30': 'ran',
      a: 'ran',
    });
    expect(rowsOf('fan/a/matrix.tsv', 'step', 'sum')).toEqual(['a/by=20 20', 'a/by=30 30']);
    expect(has('fan/a/by=10')).toBe(false);
  });

  test('a failed instance spares the rest, and is named as lacking', async () => {
    fan('[10]');
    const { code, stderr } = await attempt('run fan.yaml --out part', { TOY_CRASH: 'x' });
    expect([code, stderr]).toEqual([3, expect.stringContaining('lack b/by=10,label=x')]);
    expect(rowsOf('part/b/matrix.tsv', 'label', 'finished')).toEqual(['x false', 'y true']);
    expect(recordOf('part').steps.all.status).toBe('skipped');
    await run('run fan.yaml --out part');
    expect(rowsOf('part/b/sum.tsv', 'label')).toEqual(['x', 'y']);
  });

  test('awkward values stay as they are, each in a folder of its own inside the step', async () => {
    const labels = [
      '../x',
      '.._x',
      '..',
      'a/b',
      'A',
      'a',
      '007',
      'a b,c=d',
      'größe',
      'x'.repeat(300),
    ];
    pipeline(
      'odd.yaml',
      `steps: { a: { use: toy.add, matrix: { label: ${JSON.stringify(labels)} } } }`,
    );
    await run('run odd.yaml --out odd');
    expect(rowsOf('odd/a/sum.tsv', 'label')).toEqual(labels);
    const folders = readdirSync(at('odd/a')).filter((name) => name.startsWith('label='));
    expect(new Set(folders.map((name) => name.toLowerCase())).size).toBe(labels.length);
    expect(Object.keys(contentsOf(at('odd'))).filter((name) => !name.startsWith('a/'))).toEqual([]);
  });

  test('fans a pipeline out', async () => {
    pipeline(
      'wide.yaml',
      `
steps:
  a: { use: parts/twice.yaml, matrix: { by: [1, 2] } }
  b: { use: toy.add, in: { from: a.end } }`,
    );
    expect(sumsOf(await run('run wide.yaml --out wide'))).toMatchObject({
      'b/by=1': 3,
      'b/by=2': 5,
    });
    expect(rowsOf('wide/a/two.sum.tsv', 'by', 'sum')).toEqual(['1 2', '2 4']);
  });
});

describe('repeat', () => {
  pipeline(
    'loop.yaml',
    `
steps:
  loop:
    use: parts/twice.yaml
    repeat: { max: 4, feedback: { start: end }, until: { step: two, metric: sum, min: 6 } }
  after: { use: toy.add, in: { from: loop.end }, with: { by: 0 } }`,
  );

  test('feeds outputs back until the test holds, and leaves no round of an earlier run', async () => {
    expect(sumsOf(await run('run loop.yaml --out loop')).after).toBe(6);
    expect(readdirSync(at('loop/loop'))).toEqual(['round-1', 'round-2', 'round-3']);
    expect(new Set(Object.values(statusesOf(await run('run loop.yaml --out loop'))))).toEqual(
      new Set(['cached']),
    );
    expect(sumsOf(await run('run loop.yaml --set loop.by=4 --out loop')).after).toBe(8);
    expect(readdirSync(at('loop/loop'))).toEqual(['round-1']);
  });

  test('stops at its bound, with a warning', async () => {
    const record = await run('run loop.yaml --set loop.by=0.5 --out bound');
    expect(sumsOf(record).after).toBe(4);
    expect(record.warnings.join()).toContain('did not converge in 4 rounds');
  });

  test('a failed round gives later steps nothing', async () => {
    await attempt('run loop.yaml --out broken', { TOY_CRASH: 'two' });
    expect(recordOf('broken').steps.after.status).toBe('skipped');
  });
});

describe('the examples', () => {
  beforeAll(() => run('simulate.cohort --samples 120 --variants 6000 --out sim'));
  const example = (name, ...more) =>
    run([
      'run',
      join(ROOT, 'examples', `${name}.yaml`),
      '--out',
      name,
      '--input',
      'cohort=sim',
      ...more,
    ]);

  test('matrix.yaml scans once for each number of PCs', async () => {
    await example('matrix', '--input', 'traits=sim');
    expect(rowsOf('matrix/scan/matrix.tsv', 'components')).toEqual(['0', '2', '4']);
    expect(new Set(rowsOf('matrix/scan/matrix.tsv', 'lambda')).size).toBe(3);
  });

  test('repeat.yaml gives each round the kinship and PCs of the one before', async () => {
    const { steps } = await example('repeat');
    const [first, second] = [1, 2].map((round) => steps[`structure/round-${round}/pcs`]);
    expect([first.metrics.changed, second.metrics.changed]).toEqual([null, expect.any(Number)]);
    expect(second.inputs).toMatchObject({
      kinship: ['structure/round-1/related'],
      previous: ['structure/round-1/pcs'],
      divergence: ['king'],
    });
  });
});
