// `firebase auth:export` writes CSV with no headings. Older versions leave the JSON of custom claims unquoted.
import { delimitedSheets } from "./delimited";
import type { Sheet } from "./sheet";

const HEADINGS = new Map([
  [0, "localId"],
  [1, "email"],
  [26, "disabled"],
  [27, "customAttributes"],
]);

/** A user's id and email, whether it is verified, and at least twenty more cells before the time of sign-up. */
const FIRST_ROW = /^\s*[^\s,]+,[^,\r\n]*,(true|false),([^,\r\n]*,){20,25}\d{13},/i;

export const isFirebaseCsv = (text: string) => FIRST_ROW.test(text);

export function firebaseSheets(text: string): Sheet[] {
  const quoted = text.replace(/,(\{".*\}),$/gm, (_, claims: string) => `,"${claims.replaceAll('"', '""')}",`);
  const [commas] = delimitedSheets(quoted);
  async function* rows() {
    yield { number: 0, cells: [...HEADINGS.values()] };
    for await (const row of commas?.rows() ?? [])
      yield { ...row, cells: [...HEADINGS.keys()].flatMap((index) => row.cells[index] ?? []) };
  }
  return [{ name: null, rows }];
}
