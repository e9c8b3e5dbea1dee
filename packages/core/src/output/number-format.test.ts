import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_NUMBER_BYTES, writeNumber, writePowerOfTen } from './number-format';

function written(value: number, write = writeNumber): string {
  const bytes = Buffer.alloc(MAX_NUMBER_BYTES);
  return bytes.toString('latin1', 0, write(bytes, 0, value));
}

test.each([
  [-0, '0'],
  [2 ** 53 - 1, '9007199254740991'],
  [-0.25, '-0.25'],
  [0.0001, '0.0001'],
  [0.00001234, '1.234e-5'],
  [0.9999999999, '1'],
  [100000000.2, '100000000'],
  [999999999.9, '1e9'],
  [NaN, 'NA'],
  [-Infinity, 'NA'],
])('%d is written %s', (value, text) => expect(written(value)).toBe(text));

test('any double agrees with toPrecision(9), up to the rounding of a near tie', () => {
  const doubles = fc
    .double({ noNaN: true, noDefaultInfinity: true })
    .filter((x) => !Number.isSafeInteger(x));
  const agrees = (value: number): void => {
    const roundings = [1 - 1e-12, 1, 1 + 1e-12].map((nudge) =>
      Number((value * nudge).toPrecision(9)),
    );
    expect(roundings).toContain(Number(written(value)));
  };
  fc.assert(fc.property(doubles, agrees), { numRuns: 5000 });
  for (let power = -300; power < 0; power++) {
    for (const near of [1 - 2e-15, 1 + 2e-15]) agrees(near * 10 ** power);
  }
});

test('a power of ten may lie below the smallest double', () => {
  expect(written(Math.log10(2.5) - 1000, writePowerOfTen)).toBe('2.5e-1000');
});
