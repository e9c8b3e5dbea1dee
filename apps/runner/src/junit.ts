import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

export interface TestCase {
  readonly group: string;
  readonly name: string;
  readonly seconds?: number;
  readonly outcome?: { readonly kind: 'failure' | 'error' | 'skipped'; readonly message: string };
}

/** XML 1.0 has no way to write most control characters. */
const escape = (text: string): string =>
  text
    .replace(/[^\P{Cc}\n\t]|[\ufffe\uffff]/gu, '\ufffd')
    .replace(/[<>&"\n]/g, (c) => `&#${c.charCodeAt(0)};`);

function renderCase({ group, name, seconds = 0, outcome }: TestCase): string {
  const opening = `    <testcase classname="${escape(group)}" name="${escape(name)}" time="${seconds}"`;
  if (!outcome) return `${opening}/>`;
  return `${opening}>\n      <${outcome.kind} message="${escape(outcome.message)}"/>\n    </testcase>`;
}

export async function writeJunit(
  path: string,
  suite: string,
  cases: readonly TestCase[],
): Promise<void> {
  const count = (kind: string): number =>
    cases.filter(({ outcome }) => outcome?.kind === kind).length;
  const counts = `tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}"`;
  const lines = [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${counts}>`,
    `  <testsuite name="${escape(suite)}" ${counts} skipped="${count('skipped')}">`,
    ...cases.map(renderCase),
    '  </testsuite>',
    '</testsuites>\n',
  ];
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, lines.join('\n'));
}
