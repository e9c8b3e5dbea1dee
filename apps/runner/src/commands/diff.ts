import { InputError, quote } from '@lociflow/core';
import type { Catalogue } from '@lociflow/engine';
import { declaredTolerances, diffFolders } from '@lociflow/engine/diff';
import type { Command } from 'commander';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { EXIT } from '../exit-codes';
import { writeJunit } from '../junit';
import { diffAsMarkdown } from './diff-markdown';
import { diffAsTestCases, diffAsText } from './diff-text';
import { collect } from './options';

interface DiffFlags {
  readonly json?: boolean;
  readonly markdown?: string;
  readonly junit?: string;
  readonly tolerance?: readonly string[];
}

function parseTolerance(text: string): [string, number] {
  const [, name, value] = /^([^=]+)=(\S+)$/.exec(text) ?? [];
  if (name === undefined)
    throw new InputError(`--tolerance takes NAME=NUMBER, not ${quote(text)}.`);
  return [name, Number(value)];
}

async function toleranceHelp(catalogue: Catalogue): Promise<string> {
  const lines = [...declaredTolerances(await catalogue.operators())].map(
    ([name, own]) => `  ${`${name}=${own.default}`.padEnd(21)} ${own.description}`,
  );
  const exits = 'Exits with 0 if the results are the same, 1 if not, and 2 for bad input.';
  return ['', 'Tolerances, with their defaults:', ...lines, '', exits].join('\n');
}

async function writeReport(file: string, write: (path: string) => Promise<void>): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true });
    await write(file);
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (!['EISDIR', 'ENOTDIR', 'EEXIST', 'EACCES'].includes(code)) throw error;
    throw new InputError(`this file cannot be written (${code}). Give another path.`, { file });
  }
}

export async function defineDiffCommand(
  command: Command,
  catalogue: Catalogue,
  finish: (code: number) => void,
): Promise<void> {
  command
    .argument('<a>', 'the folder of a run, of a single command or of one step')
    .argument('<b>', 'the folder to compare it with')
    .option('--tolerance <name=number>', 'set one of the tolerances below', collect)
    .option('--json', 'print the diff as JSON')
    .option('--markdown <file>', 'also write it as Markdown, for a pull request')
    .option('--junit <file>', 'also write it as JUnit XML, with a test for each step')
    .addHelpText('after', await toleranceHelp(catalogue))
    .action(async (a: string, b: string, { json, markdown, junit, tolerance = [] }: DiffFlags) => {
      const tolerances = Object.fromEntries(tolerance.map(parseTolerance));
      const diff = await diffFolders([a, b], catalogue, tolerances);
      if (markdown) await writeReport(markdown, (path) => writeFile(path, diffAsMarkdown(diff)));
      if (junit)
        await writeReport(junit, (path) => writeJunit(path, 'diff', diffAsTestCases(diff)));
      process.stdout.write(json ? `${JSON.stringify(diff, undefined, 2)}\n` : diffAsText(diff));
      finish(diff.same ? EXIT.done : EXIT.unmet);
    });
}
