import { gzipSync } from 'node:zlib';
import { afterAll, describe, expect, it } from 'vitest';
import { readText, requireUtf8 } from './encodings';
import { Workspace } from './testing';

const space = new Workspace();
afterAll(() => space.remove());

const TEXT = 'id\nJosé €\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const read = async (bytes: string | Buffer, encoding?: string) =>
  (await readText(space.save(bytes), { limit: 1000, encoding })).toString();

describe('readText', () => {
  it.each([
    ['UTF-8 with a mark', Buffer.from(`\ufeff${TEXT}`)],
    ['UTF-16', utf16(`\ufeff${TEXT}`)],
    ['big-endian UTF-16', utf16(`\ufeff${TEXT}`).swap16()],
    ['UTF-16 without a mark', utf16(TEXT)],
    ['gzip', gzipSync(utf16(`\ufeff${TEXT}`))],
  ])('reads %s, whatever code page is declared', async (_, bytes) => {
    expect(await read(bytes)).toBe(TEXT);
    expect(await read(bytes, 'shift_jis')).toBe(TEXT);
  });

  it('reads a declared code page', async () => {
    expect(await read(Buffer.from('id\nJos\xe9 \x80\n', 'latin1'), 'windows-1252')).toBe(TEXT);
    await expect(read(TEXT, 'klingon')).rejects.toThrow('"klingon" is unknown');
  });

  it.each([
    ['more than the limit', 'a'.repeat(1001)],
    ['more than the limit', gzipSync('a'.repeat(100_000))],
    ['cut short', gzipSync(TEXT).subarray(0, -3)],
    ['cut short', utf16(TEXT).subarray(0, -1)],
    ['zero bytes', 'id\n\0\0'],
    ['workbook', 'PK\x03\x04'],
  ])('refuses: %s', async (message, bytes) => {
    await expect(read(bytes)).rejects.toThrow(message);
  });
});

it('names the first line that is not UTF-8', () => {
  expect(() => requireUtf8(Buffer.from('a\r\nb\xe9\n', 'latin1'), 'f')).toThrow('f, line 2');
});
