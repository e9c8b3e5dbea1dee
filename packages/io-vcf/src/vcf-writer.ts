import { InputError, mapAsync, quote } from '@lociflow/core';
import type { CallBlock, GenotypeStream, GenotypeWriter } from '@lociflow/core';
import { strideOf, type Packed } from '@lociflow/kernels';
import { TextBuffer } from '@lociflow/text-files';
import { appendFile, writeFile } from 'node:fs/promises';
import { lastValueFrom } from 'rxjs';
import { BLOCK_TEXT_BYTES, deflateBlock, END_MARKER } from './bgzf';
import { SITE_COLUMNS } from './header';
import { mapAhead } from './map-ahead';
import { SiteWriter, STAND_IN_HEADER } from './site-writer';

const CALLS = ['\t0/0', '\t0/1', '\t1/1', '\t./.'];
const CALL_BYTES = 4;
const LINE_FEED = 10;
const FLUSH_BYTES = 2 ** 22;

/** The text of each two codes, as the eight bytes of a double. None of them is a NaN. */
const CALL_PAIRS = Float64Array.from({ length: 16 }, (_, codes) =>
  Buffer.from(CALLS[codes & 3] + CALLS[codes >> 2]).readDoubleLE(),
);

function contigLines(contig: string): string[] {
  // A name in angle brackets refers to an assembly file, and has no header line.
  if (/^<[^\s,<>]+>$/.test(contig)) return [];
  if (/^[^\s,<>#"][^\s,<>"]*$/.test(contig)) return [`##contig=<ID=${contig}>`];
  throw new InputError(`A VCF cannot hold the contig name ${quote(contig)}. Rename it.`);
}

function formatHeader({ samples, contigs }: GenotypeStream): string {
  const callColumns = samples.length > 0 ? ['FORMAT', ...samples.map(({ id }) => id)] : [];
  const lines = [
    '##fileformat=VCFv4.2',
    '##source=lociflow',
    ...contigs.flatMap(contigLines),
    ...STAND_IN_HEADER,
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
    [...SITE_COLUMNS, ...callColumns].join('\t'),
  ];
  return `${lines.join('\n')}\n`;
}

function writeCalls(text: TextBuffer, { bytes, columns }: Packed, row: number): void {
  text.addString('\tGT');
  // The last byte's padding is written too, and then written over.
  text.reserve(CALL_BYTES * (columns + 3));
  const view = new DataView(text.bytes.buffer, text.bytes.byteOffset + text.length);
  const first = row * strideOf(columns);
  const count = Math.ceil(columns / 4);
  for (let i = 0; i < count; i++) {
    const codes = bytes[first + i];
    view.setFloat64(16 * i, CALL_PAIRS[codes & 15], true);
    view.setFloat64(16 * i + 8, CALL_PAIRS[codes >> 4], true);
  }
  text.length += CALL_BYTES * columns;
}

/** Appends the text as BGZF blocks, and empties it. */
async function flush(text: TextBuffer, path: string, threads: number): Promise<void> {
  const contents = text.contents();
  const parts = Array.from({ length: Math.ceil(contents.length / BLOCK_TEXT_BYTES) }, (_, i) =>
    contents.subarray(i * BLOCK_TEXT_BYTES, (i + 1) * BLOCK_TEXT_BYTES),
  );
  const blocks: Buffer[] = [];
  for await (const block of mapAhead(parts, threads, deflateBlock)) blocks.push(block);
  await appendFile(path, Buffer.concat(blocks));
  text.length = 0;
}

export const vcfWriter: GenotypeWriter = {
  name: 'vcf',
  async write(prefix, stream, context) {
    const path = `${prefix}.vcf.gz`;
    const { threads, signal } = context.compute;
    const text = new TextBuffer();
    const sites = new SiteWriter();
    const writeBlock = async (block: CallBlock): Promise<void> => {
      for (let row = 0; row < block.variants.count; row++) {
        sites.write(text, block, row);
        if (block.calls.columns > 0) writeCalls(text, block.calls, row);
        text.addByte(LINE_FEED);
        if (text.length < FLUSH_BYTES) continue;
        signal.throwIfAborted();
        await flush(text, path, threads);
      }
    };
    text.addString(formatHeader(stream));
    await writeFile(path, '');
    await lastValueFrom(stream.blocks.pipe(mapAsync(writeBlock)), { defaultValue: undefined });
    await flush(text, path, threads);
    await appendFile(path, END_MARKER);
    sites.report(context);
    return path;
  },
};
