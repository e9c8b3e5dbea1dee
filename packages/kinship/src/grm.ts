import { altFrequencies, callsPort, defineFold, defineOperator, InputError } from '@lociflow/core';
import { isPolymorphic, kinshipType, plural, standardValues, StoredFile } from '@lociflow/core';
import { histogram } from '@lociflow/figures';
import { addCrossProducts, addSparseProducts, bandLength, countCodes } from '@lociflow/kernels';
import { listMissing, withTranspose, triangle } from '@lociflow/kernels';
import { mean } from '@lociflow/numerics';
import { appendFile, writeFile } from 'node:fs/promises';
import * as z from 'zod';
import { warnOfUndefined, warnOfVariants } from './checks';
import { YANG_2011 } from './citations';

const IS_MISSING = Float32Array.of(0, 0, 0, 1);

/** Σ zᵢzⱼ over the polymorphic variants called in both, divided by their number. */
const relationshipBand = defineFold({
  label: 'multiplying genotypes',
  borrows: true,
  bytesPerPair: 12,
  zero: (_: undefined, { band, samples }) => ({
    products: new Float64Array(bandLength(band)),
    bothMissing: new Float32Array(bandLength(band)),
    missing: new Uint32Array(samples),
    used: new Uint32Array(1),
  }),
  async add({ products, bothMissing, missing, used }, { calls: packed }, _, { compute, band }) {
    const frequencies = altFrequencies(await countCodes(compute, packed));
    const isUsed = Uint8Array.from(frequencies, (p) => Number(isPolymorphic(p)));
    used[0] += isUsed.reduce((sum, one) => sum + one, 0);
    await addCrossProducts(compute, {
      packed,
      values: standardValues(frequencies),
      band,
      cells: products,
    });

    const entries = await withTranspose(compute, packed, (bySample) =>
      listMissing(compute, bySample),
    );
    const weights = new Float32Array(entries.columns.length);
    for (let i = 0; i < missing.length; i++) {
      for (let e = entries.starts[i]; e < entries.starts[i + 1]; e++)
        missing[i] += weights[e] = isUsed[entries.columns[e]];
    }
    await addSparseProducts(compute, {
      packed,
      entries,
      weights,
      values: IS_MISSING,
      band,
      cells: bothMissing,
    });
  },
  finish({ products, bothMissing: counts, missing, used: [used] }, _, { band }) {
    // Each result overwrites bytes that have already been read.
    const values = new Float32Array(products.buffer, 0, products.length);
    for (let i = band.start, cell = 0; i < band.end; i++) {
      for (let j = 0; j <= i; j++, cell++) {
        const count = used - missing[i] - missing[j] + counts[cell];
        counts[cell] = count;
        values[cell] = products[cell] / count;
      }
    }
    return { values, counts, used };
  },
});

const bytesOf = (values: Float32Array): Uint8Array =>
  new Uint8Array(values.buffer, 0, values.byteLength);

const SHOWN_PAIRS = 200_000;

export const kinshipGrm = defineOperator({
  name: 'kinship.grm',
  summary: 'The standard genomic relationship matrix, in the layout of GCTA',
  reference: {
    method:
      "The mean of (gᵢ - 2p)(gⱼ - 2p) / (2p(1 - p)) over the polymorphic variants called in both samples: PLINK 2's --make-grm-bin with --mac 1. The scale is relationship, twice kinship.",
    assumptions:
      'Autosomal, diploid calls. It measures kinship only in a homogeneous sample; otherwise ancestry is mixed in. Rare variants dominate it, so filter on frequency first. With missing calls, the per-pair divisor can leave it slightly indefinite.',
    cost: 'O(n²m) time for n samples and m variants. One pass for each band of pairs that the memory limit calls for; 12 bytes for each pair in a band, and 8 on disk.',
    citations: [YANG_2011],
  },
  inputs: { genotypes: callsPort },
  parameters: z.object({}),
  outputs: { kinship: kinshipType },
  files: {
    'grm.grm.bin': 'The lower triangle with its diagonal, row by row, as 32-bit floats',
    'grm.grm.N.bin': "Each pair's number of variants, in the same layout",
    'grm.grm.id': 'The family and individual ID of each row',
  },
  metrics: {
    samples: 'Samples',
    variants: 'Polymorphic variants used',
    mean_diagonal: 'The mean of the diagonal',
  },
  shape: () => ({ dense: true }),
  memory: ({ samples }) => 1200 * samples,
  passes: () => ({ once: 0, perBand: 1, bytesPerPair: relationshipBand.bytesPerPair }),
  async run({ genotypes }, _, step) {
    const { ids, samples, variants } = genotypes;
    const file = new StoredFile(step.path('grm.grm.bin'));
    const diagonal = new Float64Array(ids.length);
    const shown: number[] = [];
    const stride = Math.ceil(triangle(ids.length) / SHOWN_PAIRS);
    let used = 0;
    for await (const { band, result } of step.foldBands(genotypes, relationshipBand, undefined)) {
      used = result.used;
      if (used === 0)
        throw new InputError('no variant is polymorphic. Check the input and its filters.');
      await Promise.all([
        appendFile(file.path, bytesOf(result.values)),
        appendFile(step.path('grm.grm.N.bin'), bytesOf(result.counts)),
      ]);
      for (let i = band.start, row = 0; i < band.end; row += ++i) {
        diagonal[i] = result.values[row + i];
        for (let j = i % stride; j < i; j += stride) shown.push(result.values[row + j]);
      }
    }
    await writeFile(
      step.path('grm.grm.id'),
      samples.map((s) => `${s.family ?? 0}\t${s.individual}\n`).join(''),
    );
    step.drop({ what: 'variants', count: variants.count - used, reason: 'monomorphic' });
    warnOfVariants(genotypes, used, step);
    warnOfUndefined(
      ids.filter((__, i) => Number.isNaN(diagonal[i])),
      'call at a polymorphic variant',
      step,
    );
    step.figure(
      histogram({
        title: 'Diagonal',
        caption: 'About 1 + F in a homogeneous sample.',
        values: diagonal,
        axis: 'Relationship with self',
        unit: 'Samples',
      }),
    );
    step.figure(
      histogram({
        title: 'Off the diagonal',
        caption: `Several peaks mean population structure.${stride > 1 ? ` One pair in ${stride} is counted.` : ''}`,
        values: shown,
        axis: 'Relationship',
        unit: 'Pairs',
      }),
    );
    const matrix = { storage: 'dense', file, bytesPerValue: 4 } as const;
    return {
      outputs: { kinship: { ids, scale: 'relationship' as const, estimator: 'GRM', matrix } },
      metrics: { samples: ids.length, variants: used, mean_diagonal: mean(diagonal) },
      methods: `A genomic relationship matrix (Yang et al. 2011) was computed from ${plural(used, 'standardised variant')}, each pair over the variants called in both.`,
    };
  },
});
