import { InputError, type RunRecord } from '@lociflow/core';
import { existsSync, lstatSync, statSync } from 'node:fs';
import { mkdir, rename, rm, rmdir } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import { listFiles, readJson, staysInside, writeWhole } from './files';
import { lockFolder, type Claim } from './lock';
import { MANIFEST_FILE } from './manifest';

export const RUN_FILE = 'run.json';
export const REPORT_FILE = 'report.html';
export const PRIVATE_FOLDER = '.lociflow';
const LEDGER_FILE = 'written.json';

/** The files that earlier runs wrote. `run.json` vouches for them if the ledger was lost. */
export async function readOwned(root: string): Promise<Set<string>> {
  const ledger = await readJson<unknown>(join(root, PRIVATE_FOLDER, LEDGER_FILE));
  const owned: unknown[] = Array.isArray(ledger) ? ledger : [];
  const run = await readJson<RunRecord>(join(root, RUN_FILE));
  if (run?.lociflow && run.steps) {
    owned.push(RUN_FILE, REPORT_FILE);
    for (const step of Object.values(run.steps)) {
      if (Array.isArray(step?.files))
        owned.push(...step.files.map((file) => posix.join(`${step.folder}`, `${file}`)));
    }
  }
  return new Set(
    owned.filter((name): name is string => typeof name === 'string' && staysInside(name)),
  );
}

/** The `--out` folder. One run holds it at a time, and only files that we wrote are ever replaced. */
export class OutFolder {
  private saving = Promise.resolve();

  private constructor(
    readonly root: string,
    private readonly claim: Claim,
    private readonly owned: Set<string>,
    private readonly isNew: boolean,
  ) {}

  static async open(root: string, signal: AbortSignal, onWait: () => void): Promise<OutFolder> {
    if (root === '') throw new InputError('the name of the folder for the results is empty.');
    const isNew = !existsSync(root);
    if (!isNew && !statSync(root).isDirectory()) {
      throw new InputError('this is a file. Give a folder for the results.', { file: root });
    }
    const claim = await lockFolder(join(root, PRIVATE_FOLDER), signal, onWait);
    return new OutFolder(root, claim, await readOwned(root), isNew);
  }

  /** For work in progress; it is on the same file system, and is gone after the run. */
  get scratch(): string {
    return this.claim.folder;
  }

  /** A file of the user's that has this name, or any file that stands where its folder must be. */
  private obstacleTo(name: string): string | undefined {
    for (let end = name.indexOf('/'); end >= 0; end = name.indexOf('/', end + 1)) {
      const parent = name.slice(0, end);
      if (statSync(join(this.root, parent), { throwIfNoEntry: false })?.isFile()) return parent;
    }
    const present = lstatSync(join(this.root, name), { throwIfNoEntry: false });
    return present && (!this.owned.has(name) || present.isDirectory()) ? name : undefined;
  }

  /** Refuses if one of these names is taken by a file of the user's. */
  checkFree(names: readonly string[]): void {
    for (const name of names) {
      const taken = this.obstacleTo(name);
      if (!taken) continue;
      const problem = 'lociflow did not write this file, and will not replace it';
      throw new InputError(`${problem}. Move it, or choose another --out.`, {
        file: join(this.root, taken),
      });
    }
  }

  /** In turn, so that an older list never replaces a newer one. */
  private saveLedger(): Promise<void> {
    const file = join(this.root, PRIVATE_FOLDER, LEDGER_FILE);
    const save = (): Promise<void> =>
      writeWhole(file, JSON.stringify([...this.owned]), this.scratch);
    return (this.saving = this.saving.then(save, save));
  }

  /** Recorded before they exist, so that a kill cannot leave one looking like the user's. */
  private async own(names: readonly string[]): Promise<void> {
    this.checkFree(names);
    for (const name of names) this.owned.add(name);
    await this.saveLedger();
  }

  /** Removes those of our files that pass a test, manifests first, and folders that this empties. */
  async remove(test: (name: string) => boolean): Promise<void> {
    const isManifest = (name: string): number => Number(posix.basename(name) === MANIFEST_FILE);
    const names = [...this.owned].filter(test).sort((a, b) => isManifest(b) - isManifest(a));
    if (names.length === 0) return;
    await this.saveLedger();
    for (const name of names) {
      await rm(join(this.root, name), { force: true });
      this.owned.delete(name);
      for (let folder = posix.dirname(name); folder !== '.'; folder = posix.dirname(folder)) {
        await rmdir(join(this.root, folder)).catch(() => undefined);
      }
    }
    await this.saveLedger();
  }

  /** Moves a finished step into place: in one rename if its folder is free, else manifest last. */
  async publish(staged: string, folder: string): Promise<void> {
    const files = await listFiles(staged);
    await this.own(files.map((file) => posix.join(folder, file)));
    const target = join(this.root, folder);
    await mkdir(dirname(target), { recursive: true });
    if (!existsSync(target)) return rename(staged, target);
    await rm(join(target, MANIFEST_FILE), { force: true });
    for (const file of [...files.filter((name) => name !== MANIFEST_FILE), MANIFEST_FILE]) {
      await mkdir(dirname(join(target, file)), { recursive: true });
      await rename(join(staged, file), join(target, file));
    }
  }

  async write(name: string, text: string): Promise<void> {
    await this.own([name]);
    await writeWhole(join(this.root, name), text, this.scratch);
  }

  /** A run that published nothing leaves nothing. */
  async close(): Promise<void> {
    await this.claim.release();
    await rmdir(join(this.root, PRIVATE_FOLDER)).catch(() => undefined);
    if (this.isNew) await rmdir(this.root).catch(() => undefined);
  }
}
