import { InputError, quote, suggest } from '@lociflow/core';
import { withUserPlugins, type Catalogue } from '@lociflow/engine';
import { Command, CommanderError } from 'commander';
import { BUILD } from './build-facts';
import { listOperators } from './commands/list';
import { defineOperatorCommand } from './commands/operator';
import { addPipelineOptions, addPluginOption, addRunOptions } from './commands/options';
import type { PipelineFlags, RunFlags } from './commands/options';
import { runPipelineFile } from './commands/run';
import { addSupportCommands } from './commands/support';
import { describeError, EXIT, exitCodeOf } from './exit-codes';
import { tools } from './installation';
import { printable } from './progress';

const print = (text: string): void => void process.stdout.write(`${text}\n`);

/** Plugins define flags, so they are loaded before the flags are parsed. */
const pluginsIn = (words: readonly string[]): string[] =>
  words.flatMap((word, at) =>
    words[at - 1] === '--plugin' ? [word] : (/^--plugin=(.+)/.exec(word)?.slice(1) ?? []),
  );

function createProgram(catalogue: Catalogue, finish: (code: number) => void): Command {
  const program = new Command('lociflow')
    .description('Population and statistical genetics as one streaming toolkit.')
    .usage('<command or operator> [options]')
    .version(BUILD.version)
    .enablePositionalOptions()
    .exitOverride()
    .addHelpText(
      'after',
      '\nEvery operator is a command too:\n  lociflow kinship.king --genotypes cohort.vcf.gz --out DIR',
    );

  addRunOptions(addPipelineOptions(program.command('run').description('run a pipeline')))
    .option('--junit <file>', 'write the steps and expectations as JUnit XML')
    .action(async (name: string, flags: PipelineFlags & RunFlags) => {
      finish(await runPipelineFile(name, flags, catalogue));
    });

  addSupportCommands(program, catalogue, print);

  addPluginOption(program.command('list'))
    .description('list the operators')
    .option('--json', 'print them with their ports, parameters, files and metrics')
    .action(async ({ json }: { json?: boolean }) =>
      print(await listOperators(catalogue, json ?? false)),
    );

  addPluginOption(program.command('diff')).description(
    'say whether two result folders are statistically the same',
  );
  return program;
}

async function dispatch(words: readonly string[]): Promise<number> {
  let code: number = EXIT.done;
  const finish = (own: number): void => void (code = own);
  const catalogue = await withUserPlugins(tools.catalogue, pluginsIn(words));
  const program = createProgram(catalogue, finish);
  const commands = program.commands.map((command) => command.name());
  const name = words[0] === 'help' ? words[1] : words[0];
  if (name?.includes('.') && !name.startsWith('-')) {
    const { item } = await catalogue.operator(name);
    const command = program.command(name);
    await defineOperatorCommand(command, item, catalogue, finish);
    addPluginOption(command);
  } else if (name && !name.startsWith('-') && !commands.includes(name)) {
    const known = [...commands, ...(await catalogue.operators()).map((operator) => operator.name)];
    throw new InputError(`there is no command ${quote(name)}. ${suggest(name, known)}`);
  }
  const diff = name === 'diff' && program.commands[commands.indexOf(name)];
  if (diff) await (await import('./commands/diff')).defineDiffCommand(diff, catalogue, finish);
  await program.parseAsync(words, { from: 'user' });
  return code;
}

/** Runs the command line, and gives the exit code. */
export async function main(words: readonly string[]): Promise<number> {
  // A reader such as `head` may close the pipe early.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  const report = (error: unknown): number => {
    process.stderr.write(`error: ${printable(describeError(error))}\n`);
    return exitCodeOf(error);
  };
  // Node's own exit code for these is 1, which here means a failed expectation.
  process.on('uncaughtException', (error) => process.exit(report(error)));
  const onStall = (): never =>
    process.exit(report('a step waits for something that will never happen.'));
  process.once('beforeExit', onStall);
  try {
    return await dispatch(words);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.badInput;
    return report(error);
  } finally {
    process.off('beforeExit', onStall);
  }
}
