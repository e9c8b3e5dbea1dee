// Preloaded into a run: SIGKILL at its KILL_AT-th change to the disk, or else print how many it made.
import files from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';

const CHANGES = [
  'mkdir',
  'mkdtemp',
  'writeFile',
  'appendFile',
  'copyFile',
  'rename',
  'rm',
  'rmdir',
];
let changes = 0;
for (const name of CHANGES) {
  const original = files[name];
  files[name] = (...args) => {
    if (++changes === Number(process.env.KILL_AT)) process.kill(process.pid, 'SIGKILL');
    return original(...args);
  };
}
syncBuiltinESMExports();
process.on('exit', () => console.log(changes));
