import { fileSource, Genotypes, InputError, type ReadContext, type Sample } from '@lociflow/core';
import type { Place, Variants } from '@lociflow/core';
import { strideOf } from '@lociflow/kernels';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { decodeCalls } from './call-decoder';
import { HeaderReader } from './header';
import type { VcfOptions } from './options';
import { RecordScanner } from './record-scanner';
import { refuseDosagesAlone, reportTally, Tally } from './tally';
import { readChunks, wholeLines } from './text-chunks';

/** So many records without GT show what a file is, and spare reading the rest. */
const RECORDS_TO_JUDGE = 1000;

/** Appends the calls to the open file `scratch`, a packed row per variant. */
async function decode(
  file: string,
  options: VcfOptions,
  context: ReadContext,
  scratch: number,
): Promise<{ samples: Sample[]; variants: Variants }> {
  const { compute } = context;
  const header = new HeaderReader(file);
  const tally = new Tally();
  let scanner: RecordScanner | undefined;
  const placeOfNext = (): Place => ({ file, line: (scanner ?? header).lines + 1 });
  for await (const piece of wholeLines(readChunks(file, context), placeOfNext)) {
    compute.signal.throwIfAborted();
    const text = header.read(piece);
    const { samples } = header;
    if (!samples) continue;
    scanner ??= new RecordScanner({ file, samples: samples.length, options, tally }, header.lines);
    const decoding = { file, samples, options, tally, compute };
    for await (const { bytes } of decodeCalls(decoding, text, scanner.scan(text))) {
      // These writes are small, and would otherwise queue behind the inflating.
      writeFileSync(scratch, bytes);
    }
    if (tally.withoutCalls >= RECORDS_TO_JUDGE) refuseDosagesAlone(tally, file);
  }
  if (!header.samples || !scanner) {
    const problem = 'it ends before its #CHROM line';
    const fix = 'Check that it is a whole VCF, with lines that end in LF or CRLF';
    throw new InputError(`${problem}. ${fix}.`, { file, line: Math.max(1, header.lines) });
  }
  refuseDosagesAlone(tally, file);
  reportTally(tally, { file, samples: header.samples.length, options }, context);
  return { samples: header.samples, variants: scanner.variants.finish() };
}

/** Decodes the text once, into a scratch file that every pass then reads. */
export async function readVcf(
  file: string,
  options: VcfOptions,
  context: ReadContext,
): Promise<Genotypes> {
  const path = await context.scratchFile();
  const scratch = openSync(path, 'w');
  const contents = await decode(file, options, context, scratch).finally(() => closeSync(scratch));
  const stride = strideOf(contents.samples.length);
  return new Genotypes(fileSource(contents, { path, offset: 0, stride }));
}
