import { Genotypes, InputError, type InputRecord, type Shape } from '@lociflow/core';
import { resolve } from 'node:path';
import type { FormatFiles, InputFiles } from '../planning/input-files';
import type { Source } from '../planning/plan';
import { hashOf } from '../storage/checksums';
import { NoteBook } from './library';
import type { Session } from './session';

/** What a reader found. It is cached, so that a rerun can report it without reading. */
interface Findings extends Pick<InputRecord, 'warnings' | 'dropped'> {
  readonly shape: Partial<Shape>;
  readonly kind?: string;
}

type InputSource = Source & { input: string };

function checkNotEmpty(value: unknown, file: string): void {
  if (!(value instanceof Genotypes)) return;
  const lacking = value.samples.length === 0 ? 'samples' : value.variants.count === 0 && 'variants';
  if (lacking)
    throw new InputError(`there are no ${lacking}. Give a file that holds genotypes.`, { file });
}

/** One of the pipeline's inputs. It is read only if a step that needs it has to run. */
export class Input {
  private value: Promise<unknown> | undefined;
  private findings: Findings | undefined;
  private seconds = 0;

  constructor(
    private readonly name: string,
    private readonly files: InputFiles,
    private readonly session: Session,
  ) {
    if (!('format' in files)) return;
    session.library.watch(files);
    // Checksums start at once, on their own thread.
    void session.library.fingerprint(files);
  }

  /** Covers the content, the options and the reader's code. */
  async key(): Promise<string> {
    const { files, session } = this;
    if ('format' in files)
      return hashOf([await session.library.fingerprint(files), files.format.code]);
    const readers: string[] = [];
    for (const fingerprint of Object.keys(files.manifest.sources)) {
      readers.push((await session.library.locate(files, fingerprint)).format.code);
    }
    return hashOf([files.manifest.hash, readers]);
  }

  read({ output = '', type }: InputSource): Promise<unknown> {
    const { files, session } = this;
    if (!('format' in files)) return session.library.restore(files, output, type);
    const readOnce = async (): Promise<unknown> => {
      const started = performance.now();
      const notes = new NoteBook((message) => session.warn(this.name, message));
      const value = await session.library.read(files, session.readContext(this.name, notes));
      checkNotEmpty(value, files.paths[0]);
      const { warnings, dropped } = notes;
      this.findings = { shape: type.shapeOf(value), kind: type.kindOf?.(value), warnings, dropped };
      this.seconds = (performance.now() - started) / 1000;
      return value;
    };
    return (this.value ??= readOnce());
  }

  /** Its size and kind, which for a file means reading it. */
  async describe(source: InputSource): Promise<Pick<Findings, 'shape' | 'kind'>> {
    if (!('format' in this.files)) return this.files.manifest.outputs[source.output ?? ''];
    await this.read(source);
    return this.findings ?? { shape: {} };
  }

  /** What the reader found: in this run, in an earlier one, or else by reading the files now. */
  private async recall({ format }: FormatFiles): Promise<Findings | undefined> {
    const { cache } = this.session;
    const key = await this.key();
    const noted = this.findings ? undefined : await cache?.note<Findings>(key);
    if (noted) {
      for (const message of noted.warnings) this.session.warn(this.name, message);
      return noted;
    }
    await this.read({ input: this.name, type: format.item.type });
    this.session.library.checkUnchanged();
    await cache?.saveNote(key, this.findings);
    return this.findings;
  }

  async record(): Promise<InputRecord> {
    const { files, session } = this;
    if (!('format' in files)) {
      const path = resolve(files.folder);
      const checksums = { [path]: files.manifest.hash };
      const read = { seconds: 0, warnings: [], dropped: [] };
      return { paths: [path], checksums, format: 'result', options: {}, ...read };
    }
    const { shape, warnings = [], dropped = [] } = (await this.recall(files)) ?? {};
    return {
      paths: files.paths.map((path) => resolve(path)),
      checksums: await session.library.checksumsOf(files),
      format: files.format.item.name,
      options: files.options,
      samples: shape?.samples,
      variants: shape?.variants,
      seconds: this.seconds,
      warnings,
      dropped,
    };
  }
}
