import { kinshipKing, kinshipPcRelate } from '@lociflow/kinship';
import { pcaPcAir } from '@lociflow/pca';
import { expect } from 'vitest';

/** Prints a measured figure, and starts an assertion on it that does not hide the later ones. */
export function measured(label, value) {
  process.stdout.write(`${label}\t${Number(value.toPrecision(4))}\n`);
  return expect.soft(value, label);
}

export function expectNear(label, value, target, bound) {
  measured(label, value).toSatisfy(
    (own) => Math.abs(own - target) <= bound,
    `${label}: ${target} ± ${bound}`,
  );
}

export async function ancestryOf(lab, genotypes, components) {
  const { kinship } = (await lab.run(kinshipKing, { genotypes })).outputs;
  const inputs = { genotypes, kinship, divergence: kinship };
  return (await lab.run(pcaPcAir, inputs, { components })).outputs.pcs;
}

export async function relate(lab, genotypes, components, settings = {}) {
  const pcs = await ancestryOf(lab, genotypes, components);
  return lab.run(kinshipPcRelate, { genotypes, pcs }, settings);
}
