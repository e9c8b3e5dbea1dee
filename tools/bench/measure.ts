import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../source-hash.mjs';

export const FOLDER = join(ROOT, 'results', 'bench');
export const THREADS = 2;

export interface Command {
  readonly words: readonly (string | number)[];
  readonly env?: Readonly<Record<string, string>>;
  /** Removed before each run, so that nothing is cached. */
  readonly fresh?: string;
  /** An exit code, besides 0, that is no failure. */
  readonly tolerates?: number;
}

export interface Measurement {
  readonly seconds: number;
  readonly megabytes: number;
}

const TIME = '/usr/bin/time';
const PLINK = process.env.LOCIFLOW_PLINK2 ?? '/usr/lib/plink2/plink2-avx2';

export function checkTools(): void {
  const hasOpenBlas = spawnSync('ldd', [PLINK], { encoding: 'utf8' }).stdout?.includes('openblas');
  if (existsSync(TIME) && existsSync(PLINK) && hasOpenBlas && !spawnSync('gemma').error) return;
  console.error(
    'The peers are missing. On Debian: apt-get install plink2 gemma libopenblas0-pthread time',
  );
  process.exit(2);
}

const hasAvx512 = (): boolean => /\bavx512f\b/.test(readFileSync('/proc/cpuinfo', 'utf8'));

const peerEnv = (): Record<string, string> => ({
  OPENBLAS_NUM_THREADS: String(THREADS),
  ...(hasAvx512() && { OPENBLAS_CORETYPE: 'SkylakeX' }),
});

export const plink = (...words: Command['words']): Command => ({
  words: [PLINK, '--threads', THREADS, ...words],
  env: peerEnv(),
});

export const gemma = (...words: Command['words']): Command => ({
  words: ['gemma', '-outdir', '.', ...words],
  env: peerEnv(),
});

export const lociflow = (out: string, ...words: Command['words']): Command => ({
  words: [
    process.execPath,
    join(ROOT, 'dist', 'cli.js'),
    ...words,
    '--threads',
    THREADS,
    '--out',
    out,
  ],
  fresh: out,
});

/** The whole process: wall time and peak resident memory. */
function measureOnce({ words, env, fresh, tolerates }: Command): Measurement {
  if (fresh) rmSync(join(FOLDER, fresh), { recursive: true, force: true });
  const started = performance.now();
  const { status, stderr } = spawnSync(TIME, ['-f', '%M', ...words.map(String)], {
    cwd: FOLDER,
    env: { ...process.env, ...env },
    encoding: 'utf8',
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const seconds = (performance.now() - started) / 1000;
  if (status !== 0 && status !== tolerates)
    throw new Error(`${words.join(' ')} gave ${status}:\n${stderr}`);
  return { seconds, megabytes: Number(stderr.trim().split('\n').at(-1)) / 1024 };
}

/** Commands in a row, as one job. A short job is run five times, and its median is taken. */
export function measure(...commands: readonly Command[]): Measurement {
  const once = (): Measurement =>
    commands.map(measureOnce).reduce((a, b) => ({
      seconds: a.seconds + b.seconds,
      megabytes: Math.max(a.megabytes, b.megabytes),
    }));
  const first = once();
  if (first.seconds > 3) return first;
  return [first, once(), once(), once(), once()].sort((a, b) => a.seconds - b.seconds)[2];
}

/** Simulates a cohort, unless it is there already, and gives its folder. */
export function cohort(samples: number, variants: number): string {
  const folder = `cohort-${samples}-${variants}`;
  if (!existsSync(join(FOLDER, folder, 'run.json'))) {
    measureOnce(
      lociflow(
        folder,
        'simulate.cohort',
        '--samples',
        samples,
        '--variants',
        variants,
        '--no-cache',
      ),
    );
  }
  return folder;
}

export const pipelineWords = (data: string): string[] => [
  'run',
  join(ROOT, 'examples', 'gwas.yaml'),
  '--input',
  `cohort=${data}/cohort.bed`,
  '--input',
  `traits=${data}/traits.tsv`,
];

export function printRow(cells: readonly string[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

export function printHeader(cells: readonly string[]): void {
  printRow(cells);
  printRow(cells.map(() => '---'));
}

export const describe = ({ seconds, megabytes }: Measurement): string =>
  `${seconds.toFixed(seconds < 10 ? 2 : 1)} s, ${Math.round(megabytes)} MB`;
