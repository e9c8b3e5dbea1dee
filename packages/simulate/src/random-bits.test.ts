import { Random } from '@lociflow/numerics';
import { describe, expect, it } from 'vitest';
import { drawAlike, drawEach, sliceDigits } from './random-bits';

const DRAWS = 40_000;

function laneRates(draw: () => number): number[] {
  const counts = new Array<number>(32).fill(0);
  for (let i = 0; i < DRAWS; i++) {
    const word = draw();
    for (let lane = 0; lane < 32; lane++) counts[lane] += (word >>> lane) & 1;
  }
  return counts.map((count) => count / DRAWS);
}

function expectRate(rate: number, p: number): void {
  expect(Math.abs(rate - p)).toBeLessThanOrEqual(4.5 * Math.sqrt((p * (1 - p)) / DRAWS));
}

describe('Bernoulli draws by the word', () => {
  it('gives each lane its own probability, 0 and 1 included', () => {
    const wanted = Array.from({ length: 32 }, (_, lane) => (lane / 31) ** 2);
    const slices = sliceDigits(Float64Array.from([...wanted.toReversed(), ...wanted]));
    const random = new Random(1);
    laneRates(() => drawEach(random, slices, 1, ~0)).forEach((rate, lane) =>
      expectRate(rate, wanted[lane]),
    );
  });

  it.each([0, 0.003, 0.5, 0.7, 1])('sets only the lanes asked for, at the rate %f', (p) => {
    const random = new Random(2);
    laneRates(() => drawAlike(random, p, 0xffff0000 | 0)).forEach((rate, lane) =>
      expectRate(rate, lane < 16 ? 0 : p),
    );
  });
});
