import type { Figure } from '@lociflow/core';
import { build } from 'esbuild';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { chromium, type Browser, type Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { renderReport } from './index';
import { HOSTILE, runFilledWith } from './run.test-support';

const executablePath =
  process.env.LOCIFLOW_CHROMIUM ??
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** Valid JavaScript that would end a script element, and that escaping would break. */
const AWKWARD_CODE = `;document.body.dataset.probe = /(?<!--)x/u.source + String.raw\`</script><!--<script>\`;`;

const points = {
  data: { values: [{ x: 1, y: 2, title: HOSTILE, image: 'picture.png', [HOSTILE]: 1 }] },
  mark: { type: 'circle', size: 200, tooltip: { content: 'data' } },
  encoding: {
    x: { field: 'x', type: 'quantitative', title: HOSTILE },
    y: { field: 'y', type: 'quantitative' },
    color: { field: 'title', type: 'nominal' },
  },
};
const { data, ...layer } = points;
const figure = (title: string, spec: Figure['spec']): Figure => ({ title, caption: HOSTILE, spec });
const FIGURES = [
  figure('Bad mark', { data, mark: 'no such mark' }),
  figure('Bad data', { ...points, transform: [{ calculate: 'datum.no.such', as: 'y' }] }),
  figure(HOSTILE, points),
  figure('Wide', {
    width: 'container',
    data,
    layer: [layer, { mark: 'rule', encoding: { y: { datum: 1 } } }],
  }),
];

describe.skipIf(!executablePath)('the page in Chromium (on PATH, or at LOCIFLOW_CHROMIUM)', () => {
  let folder: string;
  let browser: Browser;
  let page: Page;
  const incidents: string[] = [];
  const card = (index: number) => page.locator('figure').nth(index);
  const widthOf = async (index: number) => (await card(index).locator('svg').boundingBox())?.width;

  beforeAll(async () => {
    const entryPoints = [fileURLToPath(new URL('../browser/main.ts', import.meta.url))];
    const { outputFiles } = await build({
      entryPoints,
      bundle: true,
      minify: true,
      format: 'iife',
      write: false,
    });
    folder = mkdtempSync(join(tmpdir(), 'report-'));
    const file = join(folder, 'report.html');
    const script = outputFiles[0].text + AWKWARD_CODE;
    writeFileSync(
      file,
      renderReport(runFilledWith(HOSTILE), new Map([[HOSTILE, FIGURES]]), script),
    );
    const url = pathToFileURL(file).href;
    browser = await chromium.launch({ executablePath, args: FLAGS });
    page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
    page.on('console', (message) => message.type() === 'error' && incidents.push(message.text()));
    page.on('pageerror', (error) => incidents.push(error.message));
    page.on('request', (request) => request.url() !== url && incidents.push(request.url()));
    page.on('dialog', (dialog) => {
      incidents.push(`dialog: ${dialog.message()}`);
      void dialog.dismiss();
    });
    await page.goto(url);
    await page.locator('figure:last-child[data-state]').waitFor();
  });

  afterEach(() => expect(incidents.splice(0)).toEqual([]));

  afterAll(async () => {
    await browser.close();
    rmSync(folder, { recursive: true });
  });

  it('draws the sound figures, and shows the errors of the others', async () => {
    for (const index of [0, 1]) {
      expect(await card(index).locator('.plot').innerText()).toMatch(/could not be drawn: \w/);
    }
    for (const index of [2, 3]) {
      expect(await card(index).locator('.role-mark.mark-symbol path').count()).toBe(1);
    }
    expect(await widthOf(2)).toBeLessThan(560);
    expect(await widthOf(3)).toBeGreaterThan(1000);
  });

  it('keeps hostile text as text, and the bundle as it was', async () => {
    expect(await page.locator('h1').textContent()).toBe(HOSTILE);
    expect(await card(2).locator('.role-axis-title').first().textContent()).toBe(HOSTILE);
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.getAttribute('body', 'data-probe')).toBe('(?<!--)x</script><!--<script>');
  });

  it('shows a tooltip in which title and image are plain fields', async () => {
    await card(2).locator('.role-mark.mark-symbol path').hover();
    const tooltip = page.locator('.vg-tooltip.visible');
    await tooltip.waitFor();
    const cells = await tooltip.locator('td').allTextContents();
    expect(cells.slice(4)).toEqual(['title', HOSTILE, 'image', 'picture.png', HOSTILE, '1']);
    expect(await tooltip.locator('img, h2').count()).toBe(0);
  });

  it('saves a figure as SVG', async () => {
    const saving = page.waitForEvent('download');
    await card(3).getByRole('button', { name: 'Save SVG' }).click();
    const download = await saving;
    const svg = readFileSync(await download.path(), 'utf8');
    expect(download.suggestedFilename()).toMatch(/^[\w-]+-wide\.svg$/);
    expect(svg).toMatch(/^<svg .*&lt;\/script&gt;/s);
    expect(svg).not.toMatch(/<img|<script/);
  });

  it('redraws to fit a phone', async () => {
    await page.setViewportSize({ width: 390, height: 800 });
    await expect
      .poll(async () => Number(await card(3).locator('svg').getAttribute('width')), {
        timeout: 20_000,
      })
      .toBeLessThan(390);
    expect(await widthOf(2)).toBeGreaterThan(300);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  });

  it('forbids loading even a file beside it', async () => {
    writeFileSync(join(folder, 'beside.css'), 'h1 { display: none }');
    await expect(page.addStyleTag({ url: 'beside.css' })).rejects.toThrow();
    await expect.poll(() => incidents.join()).toContain('Content Security Policy');
    expect(await page.locator('h1').isVisible()).toBe(true);
    incidents.length = 0;
  });
});
