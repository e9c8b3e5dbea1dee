import { Texts, type Variants } from '@lociflow/core';
import { ContigIndex, TextBuffer } from '@lociflow/text-files';

const FIELD = {
  contig: 0,
  position: 1,
  id: 2,
  ref: 3,
  firstAlt: 4,
  altStart: 5,
  altEnd: 6,
} as const;
const FIELDS = 7;

/** A record's place, and where its ID, REF and ALT columns start in `VariantList.labels`. */
export interface Site {
  readonly contig: number;
  readonly position: number;
  readonly id: number;
  readonly ref: number;
  readonly alt: number;
}

/** Variants as they are found, in typed arrays that grow. */
export class VariantList {
  readonly contigs = new ContigIndex();
  /** The ID, REF and ALT columns of each record, with the tabs between them. */
  readonly labels = new TextBuffer();
  private values = new Float64Array(FIELDS * 1024);
  private count = 0;

  add(site: Site, altStart: number, altEnd: number): void {
    const at = FIELDS * this.count++;
    if (at === this.values.length) {
      const larger = new Float64Array(2 * at);
      larger.set(this.values);
      this.values = larger;
    }
    const { values } = this;
    values[at + FIELD.contig] = site.contig;
    values[at + FIELD.position] = site.position;
    values[at + FIELD.id] = site.id;
    values[at + FIELD.ref] = site.ref;
    values[at + FIELD.firstAlt] = site.alt;
    values[at + FIELD.altStart] = altStart;
    values[at + FIELD.altEnd] = altEnd;
  }

  finish(): Variants {
    const { count, values } = this;
    const column = (field: number, shift = 0): Uint32Array => {
      const entries = new Uint32Array(count);
      for (let row = 0; row < count; row++) entries[row] = values[FIELDS * row + field] + shift;
      return entries;
    };
    const labels = this.labels.contents();
    return {
      count,
      contigs: this.contigs.names,
      contig: column(FIELD.contig),
      position: new Float64Array(count).map((_, row) => values[FIELDS * row + FIELD.position]),
      centimorgans: new Float64Array(count),
      // Each of these ends at the tab before the next column.
      id: new Texts(labels, column(FIELD.id), column(FIELD.ref, -1)),
      ref: new Texts(labels, column(FIELD.ref), column(FIELD.firstAlt, -1)),
      alt: new Texts(labels, column(FIELD.altStart), column(FIELD.altEnd)),
    };
  }
}
