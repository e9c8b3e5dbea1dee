import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Texts } from './texts';

const lists = fc.array(fc.string({ unit: 'grapheme' }));
const stringsOf = (texts: Texts): string[] =>
  Array.from({ length: texts.length }, (_, i) => texts.get(i));

test('slices, selections and joins of any text match those of arrays', () => {
  fc.assert(
    fc.property(lists, lists, fc.nat(5), (first, second, start) => {
      const backwards = Uint32Array.from(second.keys()).reverse();
      const parts = [
        Texts.from(first).slice(start, first.length),
        Texts.from(second).select(backwards),
      ];
      const expected = [...first.slice(start), ...second.toReversed()];
      expect(parts.flatMap(stringsOf)).toEqual(expected);
      expect(stringsOf(Texts.concat(parts))).toEqual(expected);
      expect(Texts.concat(parts).bytes.toString()).toBe(expected.join(''));
    }),
  );
});
