import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ROOT } from './source-hash.mjs';

/** The licences of the packages that some bundled files come from. */
export async function thirdPartyNotices(files: readonly string[]): Promise<string> {
  const folders = new Set(
    files.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []),
  );
  const notices = [...folders].sort().map(async (folder) => {
    const manifest = await readFile(join(ROOT, folder, 'package.json'), 'utf8');
    const { name, version, license } = JSON.parse(manifest) as Record<string, string>;
    const file = (await readdir(join(ROOT, folder))).find((own) => /^licen[cs]e/i.test(own));
    const text = file ? await readFile(join(ROOT, folder, file), 'utf8') : '';
    return `${name} ${version} (${license})\n\n${text.trim()}\n`;
  });
  return (await Promise.all(notices)).join(`\n${'-'.repeat(80)}\n\n`);
}
