import type { NumberRule, Sides } from './comparison';
import { entryOf } from './sides';
import { parseNumber } from './text-table';

export interface ToleranceSource {
  tolerance(name: string): number;
}

/** What a number's neighbours say of it. */
export interface Surroundings {
  /** The value of the column that the rule is scaled by. */
  readonly unit?: number;
  /** How far the number may move by rounding alone. */
  readonly rounding?: number;
  readonly isSwapped?: boolean;
}

const FREQUENCY: NumberRule = { tolerance: 'relative', scale: 'frequency', swapped: 'complement' };

/** Names whose meaning is fixed, by our own tables or by GWAS-SSF. */
const STANDARD_RULES: Readonly<Record<string, NumberRule>> = {
  alt_frequency: FREQUENCY,
  effect_allele_frequency: FREQUENCY,
  beta: { tolerance: 'relative', scale: 'relative', swapped: 'negate' },
  neg_log_10_p_value: { tolerance: 'p-value', scale: 'neg-log10-p' },
};

export function genericRule(name: string, isWhole: boolean): NumberRule {
  const standard = entryOf(STANDARD_RULES, name);
  if (standard) return standard;
  if (/^(hwe_p|p_value)$/.test(name)) return { tolerance: 'p-value', scale: 'p' };
  return { tolerance: isWhole ? 'count' : 'relative', scale: 'relative' };
}

/** From the text, because p-values are written in full even below the smallest double. */
export function log10Of(text: string): number {
  if (Number.isNaN(parseNumber(text))) return NaN;
  const [digits, exponent = '0'] = text.split(/e/i);
  return Math.log10(Number(digits)) + Number(exponent);
}

/** A change as a multiple of what is allowed. It stays finite, for ranking, where nothing is. */
export const ratio = (change: number, allowed: number): number =>
  Math.abs(change) / Math.max(allowed, 1e-200);

/** ln p falls by about 1 + |z| for each unit of z, and |z| is about √(-2 ln p). */
export function pValueExcess([a, b]: Sides<number>, tolerance: number): number {
  const z = Math.sqrt(2 * Math.LN10 * Math.max(0, -Math.max(a, b)));
  return ratio(Math.LN10 * (a - b), tolerance * (1 + z));
}

function oriented(value: number, { swapped }: NumberRule): number {
  return swapped === 'negate' ? -value : swapped === 'complement' ? 1 - value : value;
}

/** Above 1 if two cells differ by more than a rule allows; infinite if their texts differ. */
export function excessOf(
  texts: Sides<string>,
  rule: NumberRule,
  source: ToleranceSource,
  { unit = 0, rounding = 0, isSwapped = false }: Surroundings = {},
): number {
  const [a, own] = [parseNumber(texts[0]), parseNumber(texts[1])];
  if (!Number.isFinite(a) || !Number.isFinite(own)) return texts[0] === texts[1] ? 0 : Infinity;
  const b = isSwapped ? oriented(own, rule) : own;
  const tolerance = source.tolerance(rule.tolerance);
  const measure = (): number => {
    switch (rule.scale) {
      case undefined:
        return ratio(a - b, tolerance);
      case 'relative':
        return ratio(a - b, tolerance * Math.max(Math.abs(a), Math.abs(b)) + rounding);
      case 'frequency':
        return ratio(a - b, tolerance * Math.min(a, 1 - a) + source.tolerance('absolute'));
      case 'p':
        return pValueExcess([log10Of(texts[0]), log10Of(texts[1])], tolerance);
      case 'neg-log10-p':
        return pValueExcess([-a, -b], tolerance);
      default:
        return ratio(a - b, tolerance * (Math.abs(unit) || 0));
    }
  };
  const excess = measure();
  return Number.isNaN(excess) ? (a === b ? 0 : Infinity) : excess;
}
