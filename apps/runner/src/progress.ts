import type { RunEvent } from '@lociflow/engine';

interface Task {
  readonly label: string;
  readonly started: number;
  readonly first: number;
  fraction: number;
  shown: number;
}

/** The parts of a stream that are used. */
export interface Screen {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

const REDRAW_MS = 100;
const PLAIN_LINE_MS = 5000;
const BAR_WIDTH = 20;
const MAX_BARS = 8;

export function formatDuration(seconds: number): string {
  if (seconds < 60) return `${seconds < 10 ? seconds.toFixed(1) : Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Text from users' files must not steer the terminal. */
export const printable = (text: string): string => text.replace(/[^\P{Cc}\n\t]/gu, '\ufffd');

function timeLeft({ started, first, fraction }: Task, now: number): string {
  if (fraction <= first) return '';
  const seconds = (((now - started) / 1000) * (1 - fraction)) / (fraction - first);
  return `, ${formatDuration(seconds)} left`;
}

/** Bars with the time left on a terminal; plain lines, now and then, anywhere else. */
export class ProgressDisplay {
  private readonly tasks = new Map<string, Task>();
  private barsDrawn = 0;
  private drawnAt = -Infinity;

  constructor(
    private readonly screen: Screen,
    private readonly quiet = false,
    private readonly clock = (): number => performance.now(),
  ) {}

  readonly show = (event: RunEvent): void => {
    if (event.kind === 'progress') {
      if (!this.quiet) this.advance(event.name, event.label, event.fraction);
    } else if (event.kind !== 'ended') {
      const prefix = [event.kind === 'warning' && 'warning', event.name].filter(Boolean);
      this.line([...prefix, event.message].join(': '));
    } else {
      this.tasks.delete(event.name);
      const { name, status, seconds, message } = event;
      // A failure's own message comes last, where it is seen.
      const detail =
        status === 'ran'
          ? ` in ${formatDuration(seconds)}`
          : status === 'skipped'
            ? `: ${message}`
            : '';
      if (!this.quiet) this.line(`${name}: ${status}${detail}`);
    }
  };

  line(text: string): void {
    this.erase();
    this.screen.write(`${printable(text)}\n`);
  }

  erase(): void {
    if (this.barsDrawn > 0) this.screen.write(`\x1b[${this.barsDrawn}A\x1b[J`);
    this.barsDrawn = 0;
  }

  private advance(name: string, label: string, fraction: number): void {
    const now = this.clock();
    const old = this.tasks.get(name);
    const continues = old?.label === label && fraction >= old.fraction;
    const task = continues
      ? old
      : { label, started: now, first: fraction, fraction, shown: old?.shown ?? now };
    task.fraction = fraction;
    this.tasks.set(name, task);
    if (this.screen.isTTY) {
      if (now - this.drawnAt >= REDRAW_MS) this.draw(now);
    } else if (now - task.shown >= PLAIN_LINE_MS) {
      task.shown = now;
      this.line(`${name}: ${label}, ${Math.floor(100 * fraction)}%${timeLeft(task, now)}`);
    }
  }

  private draw(now: number): void {
    const lines = [...this.tasks]
      .filter(([, { fraction }]) => fraction < 1)
      .slice(0, MAX_BARS)
      .map(([name, task]) => {
        const bar = '█'.repeat(Math.round(BAR_WIDTH * task.fraction)).padEnd(BAR_WIDTH, '░');
        const text = `${name} ${bar} ${Math.floor(100 * task.fraction)}%${timeLeft(task, now)}: ${task.label}`;
        return `${printable(text).slice(0, (this.screen.columns || 80) - 1)}\n`;
      });
    this.erase();
    this.screen.write(lines.join(''));
    this.barsDrawn = lines.length;
    this.drawnAt = now;
  }
}
