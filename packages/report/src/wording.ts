import { formatCount, type Metrics } from '@lociflow/core';

const SIGNIFICANT_DIGITS = 4;

export function describeMetric(value: Metrics[string], digits = SIGNIFICANT_DIGITS): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (typeof value === 'string') return value;
  if (value === null || !Number.isFinite(value)) return 'NA';
  if (Number.isSafeInteger(value)) return formatCount(value);
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  if (size < 1e-4 || size >= 1e9) return rounded.toExponential();
  // Trailing zeros stay, so that 1.00002 does not pass for exactly 1.
  return size >= 10 ** digits ? value.toFixed(0) : value.toPrecision(digits);
}

/** In full, because rounding could put a failed value inside its bounds. */
export const describeExactly = (value: Metrics[string]): string =>
  typeof value === 'number' && Number.isFinite(value) ? String(value) : describeMetric(value);

export function describeDuration(seconds: number): string {
  if (seconds < 59.95) return `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  return minutes < 60
    ? `${minutes} min ${whole % 60} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const describeBytes = (bytes: number): string =>
  bytes < 2 ** 30 ? `${Math.ceil(bytes / 2 ** 20)} MiB` : `${(bytes / 2 ** 30).toFixed(1)} GiB`;

export function describeTime(timestamp: string): string {
  const time = new Date(timestamp);
  if (Number.isNaN(time.getTime())) return timestamp;
  return `${time.toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}
