import { plural } from '@lociflow/core';
import type { Catalogue } from '@lociflow/engine';
import { Option, type Command } from 'commander';
import type { PruneFlags } from './cache';
import type { InitFlags } from './init';
import { addPipelineOptions, addPluginOption, addResourceOptions } from './options';
import { parseAge, parseSize, planFromFlags, type PipelineFlags } from './options';
import type { PlanFlags } from './plan';

type Print = (text: string) => void;

function addInit(program: Command, catalogue: Catalogue, print: Print): void {
  program
    .command('init')
    .description('write a commented pipeline for your own files')
    .argument('[file]', 'the pipeline file to write', 'pipeline.yaml')
    .option('--genotypes <path>', 'a .bed, a VCF or a glob (default: look in the folder)')
    .option('--phenotypes <path>', 'a table of traits (default: look in the folder)')
    .option('--trait <column>', 'the trait to scan (default: the first that looks like one)')
    .action(async (file: string, flags: InitFlags) => {
      const { init } = await import('./init');
      print(await init(file, flags, catalogue));
    });
}

function addChecks(program: Command, catalogue: Catalogue, print: Print): void {
  addPipelineOptions(program.command('validate'))
    .description('check a pipeline and find its inputs, without running it')
    .action(async (name: string, flags: PipelineFlags) => {
      const { steps } = await planFromFlags(name, flags, catalogue);
      print(`${name} is valid: ${plural(steps.length, 'step')}.`);
    });

  addResourceOptions(addPipelineOptions(program.command('plan')))
    .description("show a pipeline's steps, passes, memory and cache hits")
    .option('--out <dir>', 'the folder that the run would use, for its cache')
    .option('--mermaid', 'print a Mermaid graph instead')
    .action(async (name: string, flags: PipelineFlags & PlanFlags) => {
      const { showPlan } = await import('./plan');
      print(await showPlan(await planFromFlags(name, flags, catalogue), flags));
    });

  addPluginOption(program.command('schema'))
    .description('print the JSON Schema of pipeline files, for editors')
    .action(async () => {
      const { pipelineSchema } = await import('./schema');
      print(await pipelineSchema(catalogue));
    });
}

function addCache(program: Command, print: Print): void {
  program
    .command('cache')
    .description('look after a cache of finished steps')
    .command('prune')
    .description('remove the least recently used steps; results are left alone')
    .addOption(new Option('--cache <dir>', 'the cache').conflicts('out'))
    .option('--out <dir>', 'a folder of results, for the cache inside it')
    .option('--max-size <size>', 'keep no more than this, such as 2G', parseSize)
    .option('--max-age <age>', 'keep only what was used within this, such as 30d', parseAge)
    .action(async (flags: PruneFlags) => {
      const { pruneCache } = await import('./cache');
      print(await pruneCache(flags));
    });
}

/** The commands around `run`. Each loads its code only when it is used. */
export function addSupportCommands(program: Command, catalogue: Catalogue, print: Print): void {
  addInit(program, catalogue, print);
  addChecks(program, catalogue, print);
  addCache(program, print);
}
