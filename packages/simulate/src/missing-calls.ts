import { MISSING, strideOf, type Packed } from '@lociflow/kernels';
import type { Random } from '@lociflow/numerics';

/** Makes each call missing with probability `rate`, in place. Returns how many it hid. */
export function hideCalls({ rows, columns, bytes }: Packed, rate: number, random: Random): number {
  if (rate === 0) return 0;
  const stride = strideOf(columns);
  const logKept = Math.log1p(-rate);
  // The gaps between missing calls are geometric, so the others cost nothing.
  const gap = (): number => Math.floor(Math.log(random.uniform()) / logKept);
  let hidden = 0;
  for (let call = gap(); call < rows * columns; call += 1 + gap(), hidden++) {
    const row = Math.floor(call / columns);
    const column = call - row * columns;
    bytes[row * stride + (column >> 2)] |= MISSING << ((column & 3) * 2);
  }
  return hidden;
}
