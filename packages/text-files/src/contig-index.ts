/** Numbers contig names as they first appear. A string is made only where the name changes. */
export class ContigIndex {
  readonly names: string[] = [];
  private readonly indices = new Map<string, number>();
  private lastName: Uint8Array = new Uint8Array(0);
  private lastIndex = 0;

  /** The index of the non-empty name in `bytes[start..end)`. */
  indexOf(bytes: Buffer, start: number, end: number): number {
    const { lastName } = this;
    let same = end - start === lastName.length;
    for (let i = 0; same && i < lastName.length; i++) same = bytes[start + i] === lastName[i];
    return same ? this.lastIndex : this.switchTo(bytes.subarray(start, end));
  }

  private switchTo(bytes: Buffer): number {
    const name = bytes.toString();
    this.lastName = Uint8Array.from(bytes);
    this.lastIndex = this.indices.get(name) ?? this.names.push(name) - 1;
    this.indices.set(name, this.lastIndex);
    return this.lastIndex;
  }
}
