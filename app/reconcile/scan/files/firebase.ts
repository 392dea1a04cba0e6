// `firebase auth:export` writes CSV with no headings, and each value at a fixed place.
import type { Sheet } from "./sheet";

const HEADINGS = new Map([
  [0, "localId"],
  [1, "email"],
  [26, "disabled"],
  [27, "customAttributes"],
]);

/** Older versions leave the JSON of custom claims unquoted, at the end of each row. */
export function quoteFirebaseClaims(text: string): string {
  if (!isFirebaseRow((/^.{0,5000}/.exec(text)?.[0] ?? "").split(","))) return text;
  return text.replace(
    /^([^{\r\n]*,)(\{".*\}),$/gm,
    (_, before: string, claims: string) => `${before}"${claims.replaceAll('"', '""')}",`,
  );
}

function isFirebaseRow(cells: string[]): boolean {
  const [, email = "", verified = ""] = cells.map((cell) => cell.trim());
  return cells.length > 26 && /^$|@/.test(email) && /^(true|false)$/i.test(verified);
}

/** Any other sheet is read as it is. */
export function withFirebaseHeadings(sheet: Sheet): Sheet {
  async function* rows() {
    let isFirebase: boolean | undefined;
    for await (const row of sheet.rows()) {
      // Title rows come before the first row with several values.
      if (isFirebase === undefined && row.cells.filter((cell) => cell.trim()).length > 2) {
        isFirebase = isFirebaseRow(row.cells);
        if (isFirebase) yield { number: row.number - 1, cells: [...HEADINGS.values()] };
      }
      yield isFirebase
        ? { ...row, cells: [...HEADINGS.keys()].flatMap((index) => row.cells[index] ?? []) }
        : row;
    }
  }
  return { name: sheet.name, rows };
}
