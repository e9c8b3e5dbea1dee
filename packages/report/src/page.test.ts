import type { RunRecord } from '@lociflow/core';
import { describe, expect, it } from 'vitest';
import { renderReport } from './index';
import { HOSTILE, runFilledWith, runRecord, stepRecord } from './run.test-support';
import { describeDuration, describeMetric } from './wording';

const render = (run: RunRecord) => renderReport(run, new Map(), 'the bundle');

describe('renderReport', () => {
  it('puts every problem and warning above the first section', () => {
    const page = render(
      runRecord({
        warnings: ['slow kernels'],
        inputs: {
          cohort: {
            paths: [],
            format: 'bed',
            options: {},
            seconds: 0,
            warnings: ['odd file'],
            dropped: [],
          },
        },
        steps: {
          king: stepRecord({ warnings: ['few SNPs'] }),
          model: stepRecord({ status: 'failed', error: 'no such trait' }),
          scan: stepRecord({ status: 'skipped' }),
        },
        expectations: [
          { step: 'king', metric: 'lambda', test: 'below 1.05', value: 1.0500001, passed: false },
        ],
      }),
    );
    const top = page.slice(page.indexOf('<main>'), page.indexOf('<section'));
    const wanted = ['3 problems', 'no such trait', 'Skipped', '1.0500001', '3 warnings'];
    for (const text of [...wanted, 'slow kernels', 'odd file', 'few SNPs'])
      expect(top).toContain(text);
    expect(page).not.toContain('Every step finished');
    expect(render(runRecord())).toContain('Every step finished');
  });

  it('writes methods for finished steps only, citing each paper once', () => {
    const cite = (reference: string) => ({ key: 'Smith 2001', reference });
    const page = render(
      runRecord({
        steps: {
          a: stepRecord({ methods: 'One.', citations: [cite('Paper B'), cite('Paper A')] }),
          b: stepRecord({ methods: 'Never.', status: 'failed', citations: [cite('Paper C')] }),
          c: stepRecord({ methods: 'Two.', status: 'cached', citations: [cite('Paper A')] }),
        },
      }),
    );
    expect(page).toContain('One. Two. Analyses were run with lociflow 0.1.0.');
    expect(page.match(/Paper \w/g)).toEqual(['Paper A', 'Paper B']);
  });

  it.each([
    ['scan', 'a #1?.tsv', './scan/a%20%231%3F.tsv'],
    ['', 'pairs.tsv', './pairs.tsv'],
    ['', 'javascript:alert(1)', './javascript%3Aalert(1)'],
  ])('links the folder "%s" and the file "%s" relatively', (folder, file, link) => {
    const run = runRecord({ steps: { scan: stepRecord({ folder, files: [file] }) } });
    expect(render(run)).toContain(`href="${link}"`);
  });

  it('has the same tags for hostile text as for plain text', () => {
    const tagsFor = (text: string) => {
      const figures = new Map([[text, [{ title: text, caption: text, spec: { text } }]]]);
      return renderReport(runFilledWith(text), figures, text).match(/<[^\s>]*/g);
    };
    expect(tagsFor(HOSTILE)).toEqual(tagsFor('plain'));
  });

  it('leaves the bundle out of a page without figures', () => {
    expect(render(runRecord())).not.toContain('<script');
  });
});

describe('wording', () => {
  it.each([
    [1.00002, '1.000'],
    [-0.012345678, '-0.01235'],
    [1.23456e-12, '1.235e-12'],
    [-1234567, '-1,234,567'],
    [123456.7, '123457'],
    [0, '0'],
    [null, 'NA'],
    [NaN, 'NA'],
    [false, 'no'],
  ])('shows the metric %s as %s', (value, shown) => expect(describeMetric(value)).toBe(shown));

  it.each([
    [0.5, '0.50 s'],
    [119.7, '2 min 0 s'],
    [3725, '1 h 2 min'],
  ])('shows %f seconds as %s', (seconds, shown) => expect(describeDuration(seconds)).toBe(shown));
});
