import { existsSync } from 'node:fs';
import { mkdir, readdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { hashOf, type Checksums } from './checksums';
import { duplicate, readJson, writeWhole } from './files';
import { claimFolder } from './lock';
import { MANIFEST_FILE, readManifest, type Manifest } from './manifest';

const KEY = /^[0-9a-f]{64}$/;

/** Copies the files that a manifest lists, and the manifest. */
async function copyResult(manifest: Manifest, from: string, to: string): Promise<void> {
  for (const [name, { bytes }] of [
    ...Object.entries(manifest.files),
    [MANIFEST_FILE, { bytes: 0 }] as const,
  ]) {
    await mkdir(dirname(join(to, name)), { recursive: true });
    await duplicate(join(from, name), join(to, name), bytes);
  }
}

/** Whether a folder holds every file of a manifest, unchanged. */
export async function isIntact(
  manifest: Manifest,
  folder: string,
  checksums: Checksums,
): Promise<boolean> {
  for (const [name, { sha256 }] of Object.entries(manifest.files)) {
    const found = await checksums.of(join(folder, name)).catch(() => undefined);
    if (found?.sha256 !== sha256) return false;
  }
  return true;
}

async function bytesOf(folder: string): Promise<number> {
  const { files } = await readManifest(folder);
  const { size } = await stat(join(folder, MANIFEST_FILE));
  return Object.values(files).reduce((sum, { bytes }) => sum + bytes, size);
}

export interface PruneLimits {
  /** Entries unused for longer than this go. */
  readonly maxAgeMs?: number;
  /** Then the least recently used go, until the rest fit. */
  readonly maxBytes?: number;
  /** Keys that stay whatever the limits. */
  readonly keep?: ReadonlySet<string>;
}

/** Finished steps by key. It holds no absolute path, so it can move between machines. */
export class Cache {
  constructor(readonly root: string) {}

  folderOf(key: string): string {
    return join(this.root, 'steps', key);
  }

  get isEmpty(): boolean {
    return !existsSync(join(this.root, 'steps'));
  }

  /** An entry, checked byte for byte. A damaged one counts as absent. */
  async find(key: string, checksums: Checksums): Promise<Manifest | undefined> {
    const manifest = await readManifest(this.folderOf(key)).catch(() => undefined);
    return manifest && (await isIntact(manifest, this.folderOf(key), checksums))
      ? manifest
      : undefined;
  }

  /** False if the entry has gone meanwhile. */
  async copyOut(key: string, manifest: Manifest, to: string): Promise<boolean> {
    try {
      await copyResult(manifest, this.folderOf(key), to);
      return true;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return false;
      throw error;
    }
  }

  async touch(key: string): Promise<void> {
    await utimes(this.folderOf(key), new Date(), new Date()).catch(() => undefined);
  }

  async add(key: string, manifest: Manifest, from: string): Promise<void> {
    const claim = await claimFolder(this.root);
    try {
      const entry = join(claim.folder, 'entry');
      await copyResult(manifest, from, entry);
      await mkdir(dirname(this.folderOf(key)), { recursive: true });
      await rename(this.folderOf(key), join(claim.folder, 'damaged')).catch(() => undefined);
      await rename(entry, this.folderOf(key)).catch((error: unknown) => {
        // Another run that shares the cache may have been first.
        if (!existsSync(this.folderOf(key))) throw error;
      });
    } finally {
      await claim.release();
    }
  }

  /** A small record, such as what a reader found in an input. */
  async note<Note>(key: string): Promise<Note | undefined> {
    const stored = await readJson<{ note?: Note; hash?: string }>(join(this.root, 'notes', key));
    return stored?.note && stored.hash === hashOf(stored.note) ? stored.note : undefined;
  }

  async saveNote(key: string, note: unknown): Promise<void> {
    const folder = join(this.root, 'notes');
    await mkdir(folder, { recursive: true });
    await writeWhole(join(folder, key), JSON.stringify({ note, hash: hashOf(note) }), folder);
  }

  /** Its entries, the most recently used first. A damaged one has no size. */
  private async entries(): Promise<{ key: string; used: number; bytes?: number }[]> {
    const names = this.isEmpty ? [] : await readdir(join(this.root, 'steps'));
    const entries = [];
    for (const key of names.filter((name) => KEY.test(name))) {
      const folder = this.folderOf(key);
      const stats = await stat(folder).catch(() => undefined);
      const bytes = await bytesOf(folder).catch(() => undefined);
      if (stats) entries.push({ key, used: stats.mtimeMs, bytes });
    }
    return entries.sort((a, b) => b.used - a.used);
  }

  async prune(limits: PruneLimits): Promise<{ removed: number; kept: number; keptBytes: number }> {
    const { maxAgeMs = Infinity, maxBytes = Infinity, keep } = limits;
    const result = { removed: 0, kept: 0, keptBytes: 0 };
    let isFull = false;
    for (const { key, used, bytes } of await this.entries()) {
      if (keep?.has(key)) continue;
      isFull ||= result.keptBytes + (bytes ?? 0) > maxBytes;
      if (bytes === undefined || isFull || Date.now() - used >= maxAgeMs) {
        await rm(this.folderOf(key), { recursive: true, force: true });
        result.removed++;
      } else {
        result.kept++;
        result.keptBytes += bytes;
      }
    }
    return result;
  }
}
