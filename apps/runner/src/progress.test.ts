import { expect, test } from 'vitest';
import { formatDuration, ProgressDisplay } from './progress';

function displayOn(screen: { isTTY?: boolean; columns?: number }, quiet = false) {
  const written: string[] = [];
  let now = 0;
  const write = (text: string) => written.push(text);
  const { show } = new ProgressDisplay({ ...screen, write }, quiet, () => now);
  const advance = (seconds: number, fraction: number) => {
    now = 1000 * seconds;
    show({ kind: 'progress', name: 'king', label: 'counting', fraction });
  };
  return { written, show, advance };
}

test('a terminal gets a bar with the time left, which a message erases', () => {
  const { written, show, advance } = displayOn({ isTTY: true });
  advance(0, 0);
  advance(10, 0.25);
  advance(10.01, 0.26);
  expect(written.at(-1)).toBe('king █████░░░░░░░░░░░░░░░ 25%, 30 s left: counting\n');
  show({ kind: 'ended', name: 'king', status: 'ran', seconds: 40 });
  expect(written.slice(-2)).toEqual(['\x1b[1A\x1b[J', 'king: ran in 40 s\n']);
});

test('a bar never wraps', () => {
  const { written, advance } = displayOn({ isTTY: true, columns: 10 });
  advance(0, 0);
  expect(written).toEqual(['king ░░░░\n']);
});

test('a log gets a plain line now and then', () => {
  const { written, advance } = displayOn({});
  for (let second = 0; second <= 12; second++) advance(second, second / 20);
  expect(written).toEqual(['king: counting, 25%, 15 s left\n', 'king: counting, 50%, 10 s left\n']);
});

test('quiet shows only warnings, without their control characters', () => {
  const { written, show, advance } = displayOn({ isTTY: true }, true);
  advance(10, 0.5);
  show({ kind: 'ended', name: 'king', status: 'ran', seconds: 1 });
  show({ kind: 'warning', name: 'king', message: 'odd \x1b[2J ID' });
  expect(written).toEqual(['warning: king: odd \ufffd[2J ID\n']);
});

test('durations take the unit that suits them', () => {
  expect([0.26, 42, 150, 3599, 7500].map(formatDuration)).toEqual([
    '0.3 s',
    '42 s',
    '3 min',
    '1 h 0 min',
    '2 h 5 min',
  ]);
});
