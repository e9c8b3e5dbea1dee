import { closest, distance } from 'fastest-levenshtein';

/** Where in the user's files something stands. */
export interface Place {
  readonly file: string;
  readonly line?: number;
}

export const describePlace = ({ file, line }: Place): string =>
  line === undefined ? file : `${file}, line ${line}`;

/** Bad input or usage. The message says what is wrong and how to fix it. */
export class InputError extends Error {
  override readonly name = 'InputError';

  constructor(message: string, place?: Place) {
    super(place ? `${describePlace(place)}: ${message}` : message);
  }
}

const SHOWN_NAMES = 12;

/** A user's text for a message: quoted, escaped, and cut if it is long. */
export const quote = (text: string): string =>
  JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);

/** The first few of a list, quoted. */
export const examples = (names: readonly string[], shown = 3): string =>
  names.slice(0, shown).map(quote).join(', ') + (names.length > shown ? ', …' : '');

/** A sentence that offers the nearest known name, and the others if it is not close. */
export function suggest(name: string, known: readonly string[]): string {
  if (known.length === 0) return 'There are none.';
  const folded = known.map((candidate) => candidate.toLowerCase());
  const nearest = closest(name.toLowerCase(), folded);
  const offer = `Did you mean ${quote(known[folded.indexOf(nearest)])}?`;
  const isClose = distance(name.toLowerCase(), nearest) <= Math.max(2, name.length / 3);
  return isClose || known.length === 1
    ? offer
    : `${offer} The choices are ${examples(known, SHOWN_NAMES)}.`;
}
