/** Whether a row is blank, repeats the headings, or is a database console's separator or row count. */
export function isFillerRow(cells: string[], headings: string[]): boolean {
  const text = cells.join("").trim();
  if (/^[-+=:|\s]*$/.test(text) || /^\(\d+ rows?\)$/.test(text)) return true;
  return cells.every(
    (cell, index) => cell.trim().toLowerCase() === (headings[index] ?? "").trim().toLowerCase(),
  );
}

/**
 * Strips the `="…"` or apostrophe with which spreadsheets mark text, the name or `mailto:` around an email,
 * and invisible characters from pasting.
 */
export function cleanCell(cell: string): string {
  const text = cell.replace(/[\u200b-\u200f\u2060]/g, "").trim();
  const address = /^(?:[^<>@]*<|mailto:)([^\s<>@]+@[^\s<>@]+)>?$/.exec(text)?.[1];
  return address ?? /^="(.*)"$/.exec(text)?.[1] ?? /^'([^']*)'?$/.exec(text)?.[1] ?? text;
}

const MAX_SHOWN = 80;

export const quoteCell = (cell: string) => JSON.stringify(cell.slice(0, MAX_SHOWN));
