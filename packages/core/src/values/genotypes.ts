import { createCompute, recycle, type Compute, type Packed } from '@lociflow/kernels';
import { createHash } from 'node:crypto';
import type { Observable } from 'rxjs';
import { pick, range } from '../indices';
import { withCredits } from '../stream/credits';
import type { Sample } from './samples';
import { blockSize, type BlockKind, type WindowBlock } from './snp-block';
import type { ValueType } from './value-type';
import { selectVariants, sliceVariants, type Variants } from './variants';

/** Opened genotypes with random access. Formats supply these. */
export interface GenotypeSource {
  readonly kind: BlockKind;
  readonly samples: readonly Sample[];
  readonly variants: Variants;
  /** Reads some variants, in the order given, for the chosen samples or all, into new memory. */
  read(compute: Compute, variants: Uint32Array, samples?: Uint32Array): Promise<Packed>;
}

/** Indices, in any order. What is left out is kept whole. */
export interface Selection {
  readonly variants?: Uint32Array;
  readonly samples?: Uint32Array;
}

export interface BlockOptions extends Selection {
  readonly compute?: Compute;
  /** Streams only these variants; each block's `start` still counts from the very first. */
  readonly span?: { readonly start: number; readonly end: number };
  /** How many earlier variants to put in front of the block that starts at some index. */
  readonly overlap?: (start: number) => number;
  /** Reuses each block's memory once every stage is done with it, so none may keep a block. */
  readonly transient?: boolean;
}

function compose(
  outer: Uint32Array | undefined,
  inner: Uint32Array | undefined,
  count: number,
): Uint32Array | undefined {
  if (!inner) return outer;
  const stray = inner.find((index) => index >= count);
  if (stray !== undefined) throw new RangeError(`Index ${stray} is not below ${count}`);
  if (inner.length === count && inner.every((index, at) => index === at)) return outer;
  return outer ? pick(outer, inner) : inner;
}

/** A recipe: a source, and selections of its samples and variants. It holds no calls itself. */
export class Genotypes {
  readonly samples: readonly Sample[];
  readonly ids: readonly string[];
  readonly variants: Variants;

  constructor(
    readonly source: GenotypeSource,
    readonly selection: Selection = {},
  ) {
    const { samples, variants } = selection;
    this.samples = samples ? Array.from(samples, (i) => source.samples[i]) : source.samples;
    this.ids = this.samples.map(({ id }) => id);
    this.variants = variants ? selectVariants(source.variants, variants) : source.variants;
  }

  /** Another recipe, over a part of this one. */
  select({ variants, samples }: Selection): Genotypes {
    if (!variants && !samples) return this;
    return new Genotypes(this.source, {
      variants: compose(this.selection.variants, variants, this.variants.count),
      samples: compose(this.selection.samples, samples, this.samples.length),
    });
  }

  /** Equal for recipes that choose the same part of a source. */
  selectionKey(): string {
    const { variants, samples } = this.selection;
    const hash = createHash('sha1').update(`${variants?.length} ${samples?.length}`);
    return hash
      .update(variants ?? '')
      .update(samples ?? '')
      .digest('hex');
  }

  /** A cold stream with backpressure, cut at multiples of `blockSize`. */
  blocks(options: BlockOptions = {}): Observable<WindowBlock> {
    const { source, selection, variants, samples } = this.select(options);
    const { start: first, end: last } = options.span ?? { start: 0, end: variants.count };
    const size = blockSize(samples.length);
    const compute = options.compute ?? createCompute();
    async function* read(): AsyncGenerator<WindowBlock> {
      for (let own = first, end; own < last; own = end) {
        end = Math.min(last, own - (own % size) + size);
        const overlap = Math.min(own, options.overlap?.(own) ?? 0);
        const start = own - overlap;
        const rows = selection.variants?.subarray(start, end) ?? range(start, end);
        const calls = await source.read(compute, rows, selection.samples);
        yield {
          kind: 'calls',
          start,
          overlap,
          variants: sliceVariants(variants, start, end),
          calls,
        };
      }
    }
    return withCredits(
      read,
      undefined,
      options.transient ? ({ calls }) => recycle(calls) : undefined,
    );
  }
}

/** Stored as its recipe, never as a copy of the calls. */
export const genotypesType: ValueType<Genotypes> = {
  name: 'genotypes',
  version: 1,
  compare: async (...both) => (await import('../compare/selections')).compareSelections(...both),
  kindOf: ({ source }) => source.kind,
  shapeOf: ({ samples, variants }) => ({ samples: samples.length, variants: variants.count }),
};
