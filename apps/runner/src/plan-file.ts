import { InputError } from '@lociflow/core';
import { applyOverrides, loadPipelineReader, planPipeline } from '@lociflow/engine';
import type { Overrides, Plan } from '@lociflow/engine';
import { existsSync, statSync } from 'node:fs';
import { tools } from './installation';

/** A file wins over a ready-made pipeline of the same name. */
export async function planFile(
  name: string,
  overrides: Overrides,
  catalogue = tools.catalogue,
): Promise<Plan> {
  const isFile = existsSync(name) && !statSync(name).isDirectory();
  const file = isFile ? name : tools.pipelines.get(name);
  if (file === undefined) {
    const fix = `Check the path, or name a ready-made pipeline: ${[...tools.pipelines.keys()].join(', ')}`;
    throw new InputError(`there is no pipeline file ${name}. ${fix}.`);
  }
  const { readPipeline } = await loadPipelineReader();
  return planPipeline(applyOverrides(await readPipeline(file), overrides), { ...tools, catalogue });
}
