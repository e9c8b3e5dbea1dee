/** Enough for a relative error under 1e-8. */
const DIGITS = 9;
const POWERS = Float64Array.from({ length: 309 }, (_, exponent) => Number(`1e${exponent}`));
const [ZERO, POINT, MINUS, LETTER_E] = Buffer.from('0.-e');

/** No number takes more bytes than this. */
export const MAX_NUMBER_BYTES = 32;

function writeAscii(bytes: Uint8Array, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) bytes[at + i] = text.charCodeAt(i);
  return at + text.length;
}

/** Writes exactly `count` digits of a value below 2³¹. */
function writeDigits(bytes: Uint8Array, at: number, value: number, count: number): number {
  for (let i = count - 1, rest = value | 0; i >= 0; i--) {
    const shorter = (rest / 10) | 0;
    bytes[at + i] = ZERO + rest - 10 * shorter;
    rest = shorter;
  }
  return at + count;
}

function writeWhole(bytes: Uint8Array, at: number, value: number): number {
  if (value >= 2 ** 31) return writeAscii(bytes, at, String(value));
  let count = 1;
  while (value >= POWERS[count]) count++;
  return writeDigits(bytes, at, value, count);
}

/** Writes `digits` × 10^(exponent - 8), where `digits` is 10⁸ to 10⁹. */
function writeDecimal(bytes: Uint8Array, start: number, digits: number, power: number): number {
  const carried = digits >= POWERS[DIGITS];
  const exponent = carried ? power + 1 : power;
  const plain = exponent >= -4 && exponent < DIGITS;
  let at = start;
  if (plain && exponent < 0) at = writeAscii(bytes, at, '0.000') - 4 - exponent;
  let end = writeDigits(bytes, at, carried ? POWERS[DIGITS - 1] : digits, DIGITS);
  if (!plain || exponent >= 0) {
    const point = at + (plain ? exponent + 1 : 1);
    for (let i = end++; i > point; i--) bytes[i] = bytes[i - 1];
    bytes[point] = POINT;
  }
  while (bytes[end - 1] === ZERO) end--;
  if (bytes[end - 1] === POINT) end--;
  if (plain) return end;
  bytes[end++] = LETTER_E;
  if (exponent < 0) bytes[end++] = MINUS;
  return writeWhole(bytes, end, Math.abs(exponent));
}

/** Writes a whole number in full, any other to 9 digits, and `NA` for the rest. Returns the end. */
export function writeNumber(bytes: Uint8Array, start: number, value: number): number {
  if (!Number.isFinite(value)) return writeAscii(bytes, start, 'NA');
  let at = start;
  if (value < 0) bytes[at++] = MINUS;
  const size = Math.abs(value);
  if (Number.isSafeInteger(size)) return writeWhole(bytes, at, size);
  if (size < 1e-290) return writePowerOfTen(bytes, at, Math.log10(size));
  const exponent = Math.floor(Math.log10(size));
  const shift = DIGITS - 1 - exponent;
  const scaled = shift >= 0 ? size * POWERS[shift] : size / POWERS[-shift];
  return writeDecimal(bytes, at, Math.round(scaled), exponent);
}

/** Writes 10 to some power, even far below the smallest double. */
export function writePowerOfTen(bytes: Uint8Array, at: number, log10: number): number {
  if (!Number.isFinite(log10)) return writeAscii(bytes, at, log10 === -Infinity ? '0' : 'NA');
  const exponent = Math.floor(log10);
  const digits = Math.round(Math.exp((log10 - exponent) * Math.LN10) * POWERS[DIGITS - 1]);
  return writeDecimal(bytes, at, digits, exponent);
}
