/** HTML that is known to be safe. Everything else is escaped on its way into a page. */
export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | number | readonly Content[];

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (typeof content === 'object') return content.map(sourceOf).join('');
  return String(content).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template whose values are text, unless they are `Markup`. Quote every attribute. */
export const markup = (parts: TemplateStringsArray, ...values: readonly Content[]): Markup =>
  new Markup(parts.reduce((source, part, i) => source + sourceOf(values[i - 1]) + part));

/** Data for the page's script. With no `<` in it, nothing can end the element or open a comment. */
export const embeddedJson = (value: unknown): Markup =>
  new Markup(JSON.stringify(value).replaceAll('<', '\\u003c'));

export interface Heading {
  readonly label: string;
  readonly numeric?: boolean;
}

/** A table that scrolls sideways where the screen is too narrow for it. */
export function table(headings: readonly Heading[], rows: readonly (readonly Content[])[]): Markup {
  const kinds = headings.map(({ numeric }) => (numeric ? 'number' : 'text'));
  const head = headings.map(({ label }, i) => markup`<th class="${kinds[i]}">${label}</th>`);
  const body = rows.map((cells) => {
    const row = cells.map((cell, i) => markup`<td class="${kinds[i]}">${cell}</td>`);
    return markup`<tr>${row}</tr>\n`;
  });
  return markup`<div class="scrolls"><table>
<thead><tr>${head}</tr></thead>
<tbody>${body}</tbody>
</table></div>`;
}

export function definitions(
  kind: string,
  entries: readonly (readonly [string, Content])[],
): Content {
  if (entries.length === 0) return '';
  const items = entries.map(
    ([term, value]) => markup`<div><dt>${term}</dt><dd>${value}</dd></div>`,
  );
  return markup`<dl class="${kind}">${items}</dl>\n`;
}
