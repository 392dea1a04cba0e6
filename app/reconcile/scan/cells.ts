/** Blank rows, the headings again, and the rules and counts that database consoles print. */
export function isFiller(cells: string[], headings: string[]): boolean {
  const text = cells.join("").trim();
  if (/^[-+=:|\s]*$/.test(text) || /^\(\d+ rows?\)$/.test(text)) return true;
  return cells.every(
    (cell, index) => cell.trim().toLowerCase() === (headings[index] ?? "").trim().toLowerCase(),
  );
}

/** Spreadsheets mark a cell as text with `="…"` or a leading apostrophe, and pasting brings invisible characters. */
export function unwrap(cell: string): string {
  const text = cell.replace(/[\u200b-\u200f\u2060]/g, "").trim();
  const address = /^(?:[^<>@]*<|mailto:)([^\s<>@]+@[^\s<>@]+)>?$/.exec(text)?.[1];
  return address ?? /^="(.*)"$/.exec(text)?.[1] ?? /^'([^']*)'?$/.exec(text)?.[1] ?? text;
}
