import { Handler } from 'vega-tooltip';

const textOf = (value: unknown): string =>
  typeof value === 'object' ? JSON.stringify(value) : String(value);

/** The stock formatter makes a heading of a field named `title`, and fetches one named `image`. */
function formatTooltip(value: unknown, escape: (text: string) => string): string {
  if (typeof value !== 'object' || value === null) return escape(textOf(value));
  const rows = Object.entries(value)
    .filter(([, field]) => field !== undefined)
    .map(([name, field]) => {
      const cell = escape(textOf(field));
      return `<tr><td class="key">${escape(name)}</td><td class="value">${cell}</td></tr>`;
    });
  return `<table>${rows.join('')}</table>`;
}

export const showTooltip = new Handler({ formatTooltip }).call;
