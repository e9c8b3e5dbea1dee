#!/usr/bin/env node
import { BUILD } from './build-facts';

const words = process.argv.slice(2);
if (words.length === 1 && ['--version', '-V'].includes(words[0])) {
  process.stdout.write(`${BUILD.version}\n`);
} else {
  const { main } = await import('./main');
  process.exitCode = await main(words);
}
