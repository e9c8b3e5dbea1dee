import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { scratch, succeed } from './support/cli';
import { DATA, describeWithData } from './support/real-data';
import { correlation, worstGap } from './support/statistics';
import {
  byColumn,
  byPair,
  numbers,
  pairKey,
  readFloats,
  readJson,
  readLines,
  readTable,
} from './support/tables';

const at = scratch();
const THRESHOLD = 2 ** -5.5;
/** PLINK 2 prints six digits, and we print nine. */
const SIX_DIGITS = 5.01e-6;

const pipeline = (components) => `
version: 1
inputs: { cohort: , traits: }
steps:
  variants: { use: qc.variants, in: { genotypes: cohort } }
  samples: { use: qc.samples, in: { genotypes: cohort } }
  pruned: { use: qc.prune, in: { genotypes: cohort }, with: { r2: 0.2, windowVariants: 50, stepVariants: 5 } }
  grm: { use: kinship.grm, in: { genotypes: cohort } }
  pca: { use: pca.fit, in: { genotypes: cohort } }
  king: { use: kinship.king, in: { genotypes: cohort } }
  king-all: { use: kinship.king, in: { genotypes: cohort }, with: { allPairs: true } }
  pcs: { use: pca.pcair, in: { genotypes: cohort, kinship: king, divergence: king } }
  pcs-all: { use: pca.pcair, in: { genotypes: cohort, kinship: king-all, divergence: king-all } }
  pcs-iterative:
    use: pca.pcair
    in: { genotypes: cohort, kinship: king, divergence: king }
    with: { algorithm: iterative }
  related: { use: kinship.pcrelate, in: { genotypes: cohort, pcs: pcs }, with: { components: ${components} } }
  related-all:
    use: kinship.pcrelate
    in: { genotypes: cohort, pcs: pcs }
    with: { components: ${components}, allPairs: true }
  uncorrected:
    use: kinship.pcrelate
    in: { genotypes: cohort, pcs: pcs }
    with: { components: ${components}, allPairs: true, correction: false }
  model:
    use: lmm.fit
    in: { phenotypes: traits, kinship: related-all, pcs: pcs }
    with: { trait: quant, covariates: [age], components: ${components} }
  scan: { use: lmm.test, in: { genotypes: cohort, model: model } }
`;

const SETS = [
  { name: 'hapmap-asw-mxl', bed: 'asw_mxl.bed', vcf: 'asw_mxl.vcf.gz', components: 2 },
  { name: 'hapmap3-11pops', bed: 'hapmap3.bed', components: 4 },
];

for (const { name, bed, vcf, components } of SETS) {
  describeWithData(`agreement on ${name}`, () => {
    const ours = (file, run = 'bed') => readTable(at(name, run, file));
    const stored = (file) => join(DATA, name, 'expected', file);
    const theirs = (file) => readTable(stored(file));
    const run = (file, out) =>
      succeed([
        'run',
        at.write(`${name}.yaml`, pipeline(components)),
        '--out',
        at(name, out),
        '--input',
        `cohort=${join(DATA, name, file)}`,
        '--input',
        `traits=${join(DATA, name, 'pheno.tsv')}`,
      ]);
    /** Shows each measured gap, so that the figures in the docs can be checked. */
    const check = (label, gap, bound) => {
      if (process.env.LOCIFLOW_SHOW_GAPS)
        process.stdout.write(`${name}\t${label}\t${gap.toPrecision(2)}\n`);
      expect(gap, label).toBeLessThanOrEqual(bound);
    };
    beforeAll(() => run(bed, 'bed'));

    test.each([
      ['variants/variants.tsv', 'alt_frequency', 'plink2.afreq.tsv.gz', 'ALT_FREQS'],
      ['variants/variants.tsv', 'missing_rate', 'plink2.vmiss.tsv.gz', 'F_MISS'],
      ['variants/variants.tsv', 'hwe_p', 'plink2.hardy.tsv.gz', 'P'],
      ['samples/samples.tsv', 'missing_rate', 'plink2.smiss.tsv.gz', 'F_MISS'],
      ['samples/samples.tsv', 'inbreeding', 'plink2.het.tsv.gz', 'F'],
    ])("%s %s has PLINK 2's digits", (file, column, peer, peerColumn) => {
      check(
        `${file} ${column}`,
        worstGap(numbers(ours(file), column), numbers(theirs(peer), peerColumn), true),
        SIX_DIGITS,
      );
    });

    test('pruning keeps the variants that PLINK 2 keeps', () => {
      const kept = ours('pruned/variants.tsv').filter((row) => row.kept === 'true');
      expect(kept.map((row) => row.variant_id)).toEqual(
        readLines(stored('plink2.prune.in.txt.gz')),
      );
    });

    test("KING has PLINK 2's digits", () => {
      const peer = theirs('plink2.king.tsv.gz');
      const pairs = byPair(ours('king-all/pairs.tsv'));
      const matched = peer.map((row) => pairs.get(pairKey(row.IID1, row.IID2)));
      check(
        'KING',
        worstGap(numbers(matched, 'kinship'), numbers(peer, 'KINSHIP'), true),
        SIX_DIGITS,
      );
      expect(matched.map((row) => Math.round(row.ibs0 * row.n_snps))).toEqual(
        numbers(peer, 'IBS0'),
      );
      // PLINK's own count is one too high for this pair.
      const miscounted = peer
        .filter((row, i) => row.NSNP !== matched[i].n_snps)
        .map((row) => pairKey(row.IID1, row.IID2));
      expect(miscounted).toEqual(vcf ? ['NA19724 NA20349'] : []);
    });

    test("the GRM is PLINK 2's", () => {
      const peer = readLines(stored('plink2.grm.triangle.tsv.gz')).flatMap((line) =>
        line.split('\t').map(Number),
      );
      check(
        'GRM',
        worstGap(readFloats(at(name, 'bed/grm/grm.grm.bin')).subarray(0, peer.length), peer),
        2e-5,
      );
    });

    test.each([
      ['pca', 'snprelate.pca', 10],
      ['pcs', 'genesis.pcair', 10],
      ['pcs-all', 'genesis.pcair', 10],
      ['pcs-iterative', 'genesis.pcair', components],
    ])('%s has the components of %s', (step, peer, count) => {
      const [scores, expected] = [ours(`${step}/scores.tsv`), theirs(`${peer}.eigenvec.tsv.gz`)];
      const misfits = Array.from(
        { length: count },
        (_, k) =>
          1 - Math.abs(correlation(numbers(scores, `PC${k + 1}`), numbers(expected, `PC${k + 1}`))),
      );
      check(`${step} 1 - |r|`, Math.max(...misfits), 1e-4);
      const shares = numbers(ours(`${step}/eigenvalues.tsv`), 'variance_explained').slice(0, count);
      check(
        `${step} variance explained`,
        worstGap(shares, numbers(theirs(`${peer}.eigenval.tsv`), 'varprop').slice(0, count), true),
        1e-5,
      );
    });

    test.each(['pcs', 'pcs-all'])("%s has GENESIS's unrelated set", (step) => {
      const sets = ours(`${step}/scores.tsv`).map(({ id, set }) => [id, set]);
      expect(sets).toEqual(theirs('genesis.pcair.partition.tsv').map(({ IID, set }) => [IID, set]));
    });

    test.each([
      ['related-all', 'genesis.pcrelate'],
      ['uncorrected', 'genesis.pcrelate-uncorrected'],
    ])('%s equals %s', (step, peer) => {
      const expected = theirs(`${peer}.pairs.tsv.gz`);
      const pairs = byPair(ours(`${step}/pairs.tsv`));
      const matched = expected.map((row) => pairs.get(pairKey(row.ID1, row.ID2)));
      check(
        `${step} kinship`,
        worstGap(numbers(matched, 'kinship'), numbers(expected, 'kin')),
        1e-4,
      );
      for (const k of ['k0', 'k2'])
        check(`${step} ${k}`, worstGap(numbers(matched, k), numbers(expected, k)), 1e-3);
      const selves = byColumn(ours(`${step}/samples.tsv`), 'id');
      const f = theirs(`${peer}.self.tsv`);
      check(
        `${step} inbreeding`,
        worstGap(
          f.map(({ ID }) => Number(selves.get(ID).inbreeding)),
          numbers(f, 'f'),
        ),
        2e-4,
      );
    });

    test.each(['king', 'related'])('%s is the filtered table of all pairs', (step) => {
      const expected = ours(`${step}-all/pairs.tsv`).filter((row) => row.kinship >= THRESHOLD);
      expect(expected.length).toBeGreaterThan(50);
      expect(ours(`${step}/pairs.tsv`)).toEqual(expected);
    });

    test("the null model is GENESIS's", () => {
      const peer = theirs('genesis.null.quant.tsv');
      const terms = (prefix) => peer.filter(({ term }) => term.startsWith(prefix));
      const variances = ours('model/variance.tsv');
      expect(variances.map((row) => row.component)).toEqual(['genetic', 'residual']);
      check(
        'variances',
        worstGap(numbers(variances, 'variance'), numbers(terms('varComp'), 'estimate')),
        1e-3,
      );
      check(
        'their errors',
        worstGap(numbers(variances, 'standard_error'), numbers(terms('varComp'), 'se')),
        1e-3,
      );
      const fixed = ours('model/fixed.tsv');
      const sizes = (rows) => numbers(rows, 'estimate').map(Math.abs);
      check('fixed effects', worstGap(sizes(fixed), sizes(terms('fixed'))), 1e-3);
      check(
        'their errors',
        worstGap(numbers(fixed, 'standard_error'), numbers(terms('fixed'), 'se')),
        1e-3,
      );
      const { log_likelihood } = readJson(at(name, 'bed/model/summary.json'));
      check('log-likelihood', Math.abs(log_likelihood - terms('logLikR')[0].estimate), 1e-3);
    });

    test("the scan is GENESIS's", () => {
      const rows = byColumn(ours('scan/associations.tsv'), 'rsid');
      const peer = theirs('genesis.score.quant.tsv.gz').filter((row) => row['Score.pval'] !== 'NA');
      expect([...rows.values()].filter((row) => row.p_value !== 'NA')).toHaveLength(peer.length);
      const matched = peer.map(({ ID }) => rows.get(ID));
      check(
        '-log10 p',
        worstGap(
          numbers(matched, 'neg_log_10_p_value'),
          peer.map((row) => -Math.log10(row['Score.pval'])),
        ),
        0.01,
      );
      check(
        'z',
        worstGap(
          matched.map((row) => row.beta / row.standard_error),
          peer.map((row) => row.Score / row['Score.SE']),
        ),
        0.01,
      );
      expect(matched.map((row) => row.effect_allele)).toEqual(peer.map((row) => row.effect_allele));
    });

    test.runIf(vcf)('the VCF gives the same bytes as the .bed', async () => {
      await run(vcf, 'vcf');
      const files = Object.values(readJson(at(name, 'bed/run.json')).steps)
        .flatMap((step) => step.files.map((file) => join(step.folder, file)))
        .filter((file) => /\.tsv$|\.grm.*bin$|summary/.test(file));
      expect(files.length).toBeGreaterThan(30);
      expect(
        files.filter(
          (file) =>
            !readFileSync(at(name, 'bed', file)).equals(readFileSync(at(name, 'vcf', file))),
        ),
      ).toEqual([]);
    });
  });
}
