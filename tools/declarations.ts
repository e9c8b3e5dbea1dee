// Writes the library's type declarations to dist/types, with workspace imports made relative.
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { ROOT } from './source-hash.mjs';

const TYPES = join(ROOT, 'dist', 'types');

/** Node's resolution needs a file's full name, where the source may name a folder or a package. */
function resolveImport(name: string, file: string): string {
  if (name.startsWith('.')) {
    const source = join(ROOT, relative(TYPES, dirname(file)), `${name}.ts`);
    return existsSync(source) ? `${name}.js` : `${name}/index.js`;
  }
  const source = relative(ROOT, fileURLToPath(import.meta.resolve(name)));
  const target = join(TYPES, source.replace(/\.ts$/, '.js'));
  return `./${relative(dirname(file), target).split(sep).join(posix.sep)}`;
}

const rewriteImports = (text: string, file: string): string =>
  text.replace(
    /(from |import\()['"](\.[^'"]*|@lociflow\/[^'"]+)['"]/g,
    (_, lead: string, name: string) => `${lead}'${resolveImport(name, file)}'`,
  );

const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile) as {
  config: unknown;
};
const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
const program = ts.createProgram(
  fileNames.filter((file) => !relative(ROOT, file).startsWith('tools')),
  {
    ...options,
    noEmit: false,
    declaration: true,
    emitDeclarationOnly: true,
    rootDir: ROOT,
    outDir: TYPES,
  },
);
rmSync(TYPES, { recursive: true, force: true });
const { diagnostics } = program.emit(undefined, (file, text) => {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, `/// <reference types="node" />\n${rewriteImports(text, file)}`);
});
for (const { file, messageText } of diagnostics) {
  console.error(`${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`);
  process.exitCode = 1;
}
