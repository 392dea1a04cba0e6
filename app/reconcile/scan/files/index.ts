import { decodeText } from "~/config/text";
import { Refusal } from "~/model/refusal";
import { delimitedSheets } from "./delimited";
import { jsonSheets } from "./json";
import type { Sheet } from "./sheet";
import { workbookSheets } from "./workbook";

/** About a million users with a few columns each. */
export const MAX_EXPORT_BYTES = 100_000_000;

export const exportTooLarge = () =>
  new Refusal(
    "invalid",
    "The file is larger than 100 MB. Export only the id, email, Stripe customer and plan columns.",
  );

const OTHER_FORMATS: [string, string][] = [
  ["d0cf11e0", "an old or password-protected Excel file"],
  ["1f8b", "compressed with gzip"],
  ["25504446", "a PDF"],
  ["53514c69746520", "a SQLite database (name it under app.database instead)"],
];

/** By what the file holds. Its name is often wrong. */
export async function sheetsIn(bytes: Buffer): Promise<Sheet[]> {
  if (bytes.length > MAX_EXPORT_BYTES) throw exportTooLarge();
  const start = bytes.subarray(0, 8).toString("hex");
  if (start.startsWith("504b0304")) return workbookSheets(bytes);
  const other = OTHER_FORMATS.find(([magic]) => start.startsWith(magic))?.[1];
  if (other) throw new Refusal("invalid", `The file is ${other}. Save it as CSV, JSON or xlsx.`);

  // Some tools end a file with Ctrl+Z or NULs, and joining two exports leaves a byte order mark inside.
  const text = decodeText(bytes)
    .replace(/[^\P{Cc}\t\r\n]{1,512}$/u, "")
    .replaceAll("\ufeff", "");
  if (!text.trim()) throw new Refusal("invalid", "The file is empty.");
  if (text.includes("\0"))
    throw new Refusal("invalid", "The file is not text. Save it as CSV, JSON or xlsx.");
  // What is copied from a chat or a wiki comes in a code fence. The lines stay, so that rows keep their numbers.
  const bare = text.replace(/^```\w*[ \t]*$/gm, "");
  const json = bare.replace(/^[ \t]*(\/\/|#).*$/gm, "");
  return /^\s*(\{\s*["}]|\[\s*[[{\]])/.test(json) ? jsonSheets(json) : delimitedSheets(bare);
}
