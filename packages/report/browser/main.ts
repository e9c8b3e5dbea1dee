import type { View } from 'vega';
import { draw } from './draw';

const RESIZE_DELAY_MS = 150;

async function saveSvg(view: View, name: string): Promise<void> {
  const link = document.createElement('a');
  link.href = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(await view.toSVG())}`;
  link.download = `${name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '-')}.svg`;
  link.click();
}

function showError(plot: HTMLElement, error: unknown): void {
  const notice = document.createElement('p');
  notice.className = 'notice problem';
  const reason = error instanceof Error ? error.message : String(error);
  notice.textContent = `This figure could not be drawn: ${reason}`;
  plot.removeAttribute('role');
  plot.replaceChildren(notice);
}

/** A function that draws a figure, unless it is drawn at its present width. It never throws. */
function painterOf(figure: HTMLElement): () => Promise<void> {
  const plot = figure.querySelector<HTMLElement>('.plot');
  const button = figure.querySelector('button');
  const spec = figure.querySelector('script')?.textContent;
  let view: View | undefined;
  let width = 0;
  button?.addEventListener('click', () => {
    if (view) void saveSvg(view, figure.dataset.name ?? 'figure');
  });
  return async () => {
    if (!plot || !button || !spec || plot.clientWidth === width) return;
    width = plot.clientWidth;
    view?.finalize();
    try {
      view = await draw(plot, JSON.parse(spec) as object);
    } catch (error) {
      view = undefined;
      showError(plot, error);
    }
    button.hidden = !view;
    figure.dataset.state = view ? 'drawn' : 'failed';
  };
}

const painters = Array.from(document.querySelectorAll('figure'), painterOf);

async function paintAll(): Promise<void> {
  for (const paint of painters) {
    await paint();
    // Lets the page show and scroll between figures.
    await new Promise((resume) => setTimeout(resume));
  }
}

let painting = paintAll();
let pendingResize: number | undefined;
window.addEventListener('resize', () => {
  clearTimeout(pendingResize);
  pendingResize = setTimeout(() => (painting = painting.then(paintAll)), RESIZE_DELAY_MS);
});
