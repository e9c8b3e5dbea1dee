import type { Figure } from '@lociflow/core';
import { rounded, thin } from '@lociflow/figures';
import { DEGREE_FLOORS, RELATIONSHIPS } from './relationship';

interface Point {
  readonly id1: string;
  readonly id2: string;
  readonly sharing: number;
  readonly kinship: number;
  readonly label: number;
}

const COLOURS = ['#000000', '#d55e00', '#e69f00', '#cc79a7', '#0072b2', '#009e73', '#999999'];

/** Kinship against the share of the genome with no allele in common. It thins as it goes. */
export class PairFigure {
  private points: Point[] = [];
  private seen = 0;

  constructor(
    private readonly ids: readonly string[],
    private readonly axis: string,
  ) {}

  add(
    pairs: Record<'id1' | 'id2', Uint32Array> &
      Record<'sharing' | 'kinship', Float64Array> & { labels: Uint8Array },
  ): void {
    const { id1, id2, sharing, kinship, labels } = pairs;
    this.seen += labels.length;
    const all = this.points.concat(
      thin({ x: sharing, y: kinship, group: labels }).map((at) => ({
        id1: this.ids[id1[at]],
        id2: this.ids[id2[at]],
        sharing: sharing[at],
        kinship: kinship[at],
        label: labels[at],
      })),
    );
    const kept = thin({
      x: all.map((p) => p.sharing),
      y: all.map((p) => p.kinship),
      group: all.map((p) => p.label),
    });
    this.points = kept.map((at) => all[at]);
  }

  draw(): Figure {
    const present = [...new Set(this.points.map(({ label }) => label))].sort();
    const values = this.points.map(({ id1, id2, sharing, kinship, label }) => ({
      id1,
      id2,
      sharing: rounded(sharing),
      kinship: rounded(kinship),
      relationship: RELATIONSHIPS[label],
    }));
    const points = {
      data: { values },
      mark: { type: 'circle', size: 30, opacity: 0.7 },
      encoding: {
        x: { field: 'sharing', type: 'quantitative', title: this.axis },
        y: { field: 'kinship', type: 'quantitative', title: 'Kinship' },
        color: {
          field: 'relationship',
          type: 'nominal',
          title: null,
          scale: {
            domain: present.map((l) => RELATIONSHIPS[l]),
            range: present.map((l) => COLOURS[l]),
          },
        },
        tooltip: [
          { field: 'id1' },
          { field: 'id2' },
          { field: 'relationship' },
          { field: 'kinship' },
          { field: 'sharing', title: this.axis },
        ],
      },
    };
    const rules = {
      data: { values: DEGREE_FLOORS.map((kinship) => ({ kinship })) },
      mark: { type: 'rule', strokeDash: [4, 4], color: '#999999' },
      encoding: { y: { field: 'kinship', type: 'quantitative' } },
    };
    const note =
      this.seen === 0
        ? ' No pair reached the threshold.'
        : this.seen > values.length
          ? ' Overlapping points are thinned.'
          : '';
    return {
      title: `Kinship against ${this.axis}`,
      caption: `Each point is a listed pair; the dashed lines separate the degrees of relationship.${note}`,
      spec: { layer: [rules, points] },
    };
  }
}
