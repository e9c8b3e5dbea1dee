import { pick } from '../indices';

/** A column of strings kept as spans of UTF-8 bytes, so that a million of them stay off the heap. */
export class Texts {
  constructor(
    readonly bytes: Buffer,
    readonly starts: Uint32Array,
    readonly ends: Uint32Array,
  ) {}

  static from(strings: readonly string[]): Texts {
    const bounds = new Uint32Array(strings.length + 1);
    strings.forEach((text, i) => (bounds[i + 1] = bounds[i] + Buffer.byteLength(text)));
    return new Texts(Buffer.from(strings.join('')), bounds.subarray(0, -1), bounds.subarray(1));
  }

  /** Joins columns end to end, in one compact buffer. */
  static concat(parts: readonly Texts[]): Texts {
    const bounds = new Uint32Array(parts.reduce((sum, part) => sum + part.length, 1));
    let row = 0;
    for (const { starts, ends } of parts) {
      for (let i = 0; i < starts.length; i++, row++) {
        bounds[row + 1] = bounds[row] + ends[i] - starts[i];
      }
    }
    const joined = Buffer.alloc(bounds[row]);
    let next = 0;
    for (const { bytes, starts, ends } of parts) {
      for (let i = 0; i < starts.length; i++) {
        for (let at = starts[i]; at < ends[i]; at++) joined[next++] = bytes[at];
      }
    }
    return new Texts(joined, bounds.subarray(0, -1), bounds.subarray(1));
  }

  get length(): number {
    return this.starts.length;
  }

  get(index: number): string {
    return this.bytes.toString('utf8', this.starts[index], this.ends[index]);
  }

  slice(start: number, end: number): Texts {
    return new Texts(this.bytes, this.starts.subarray(start, end), this.ends.subarray(start, end));
  }

  select(indices: Uint32Array): Texts {
    return new Texts(this.bytes, pick(this.starts, indices), pick(this.ends, indices));
  }
}
