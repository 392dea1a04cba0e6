import { filetypename } from "magic-bytes.js";
import { decodeText } from "~/platform/config/text";
import { AppError } from "~/platform/errors";
import { delimitedSheets } from "./delimited";
import { quoteFirebaseClaims, withFirebaseHeadings } from "./firebase";
import { jsonSheets } from "./json";
import type { Sheet } from "./sheet";
import { workbookSheets } from "./workbook";

/** About a million users with a few columns each. */
export const MAX_EXPORT_BYTES = 100_000_000;

export const exportTooLargeError = () =>
  new AppError(
    "invalid",
    "The file is larger than 100 MB. Export only the id, email, Stripe customer and plan columns.",
  );

const OTHER_FORMATS: Record<string, string> = {
  xls: "an old or password-protected Excel file",
  gz: "compressed with gzip",
  pdf: "a PDF",
  sqlite: "a SQLite database (name it under app.database instead)",
};

/** Detects the format from the file's content, because the file name is often wrong. */
export async function parseSheets(bytes: Buffer): Promise<Sheet[]> {
  if (bytes.length > MAX_EXPORT_BYTES) throw exportTooLargeError();
  const types = filetypename(bytes);
  if (types.includes("zip")) return (await workbookSheets(bytes)).map(withFirebaseHeadings);
  const other = types.map((type) => OTHER_FORMATS[type]).find(Boolean);
  if (other) throw new AppError("invalid", `The file is ${other}. Save it as CSV, JSON or xlsx.`);

  // Some tools end a file with Ctrl+Z or NULs, and joining two exports leaves a byte order mark inside.
  const text = decodeText(bytes)
    .replace(/[^\P{Cc}\t\r\n]{1,512}$/u, "")
    .replaceAll("\ufeff", "");
  if (!text.trim()) throw new AppError("invalid", "The file is empty.");
  if (text.includes("\0"))
    throw new AppError("invalid", "The file is not text. Save it as CSV, JSON or xlsx.");
  // Text copied from a chat or a wiki may be in a code fence. The fence lines are blanked, not removed, so
  // that row numbers do not shift.
  const bare = text.replace(/^```\w*[ \t]*$/gm, "");
  const json = bare.replace(/^[ \t]*(\/\/|#).*$/gm, "");
  return /^\s*(\{\s*["}]|\[\s*[[{\]])/.test(json)
    ? jsonSheets(json)
    : delimitedSheets(quoteFirebaseClaims(bare)).map(withFirebaseHeadings);
}
