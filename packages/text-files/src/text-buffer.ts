import type { Texts } from '@lociflow/core';

/** Text built as bytes, so that columns of `Texts` never become strings. */
export class TextBuffer {
  bytes = Buffer.allocUnsafeSlow(2 ** 16);
  length = 0;

  /** Makes room for `count` more bytes. It may replace `bytes`. */
  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(2 * this.bytes.length, this.length + count));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }

  /** For a few bytes, this loop is much faster than `Buffer.copy`. */
  addSpan(from: Uint8Array, start: number, end: number): void {
    this.reserve(end - start);
    const { bytes } = this;
    let next = this.length;
    for (let at = start; at < end; at++) bytes[next++] = from[at];
    this.length = next;
  }

  addEntry({ bytes, starts, ends }: Texts, index: number): void {
    this.addSpan(bytes, starts[index], ends[index]);
  }

  addByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  addString(text: string): void {
    this.reserve(3 * text.length);
    this.length += this.bytes.write(text, this.length);
  }

  /** A view of what has been added. */
  contents(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}
