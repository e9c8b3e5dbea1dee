import { logger, parse, View, Warn } from 'vega';
import { compile, type TopLevelSpec } from 'vega-lite';
import { themeFor } from './theme';
import { showTooltip } from './tooltip';

const DEFAULT_HEIGHT = 290;

/** Draws a single or layered Vega-Lite view across the width of `plot`. */
export async function draw(plot: HTMLElement, spec: object): Promise<View> {
  const width = plot.clientWidth;
  const sized = {
    height: DEFAULT_HEIGHT,
    ...spec,
    width,
    autosize: { type: 'fit-x', contains: 'padding' },
  } as TopLevelSpec;
  const compiled = compile(sized, { config: themeFor(width) }).spec;
  // Vega logs what goes wrong while it runs, and carries on with part of a figure.
  const errors: unknown[] = [];
  const log = logger(Warn);
  log.error = (error: unknown) => {
    errors.push(error);
    return log;
  };
  const view = new View(parse(compiled), {
    container: plot,
    renderer: 'svg',
    hover: true,
    tooltip: showTooltip,
    logger: log,
  });
  await view.runAsync();
  if (errors.length === 0) return view;
  view.finalize();
  throw errors[0];
}
