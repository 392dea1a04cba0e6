// The library's Node.js reader is avoided, because it streams the archive and hangs on some damaged ones.
import { unzipSync } from "fflate";
import readWorkbook from "read-excel-file/universal";
import { AppError, isAppError } from "~/platform/errors";
import type { Sheet } from "./sheet";

/** A workbook is compressed XML, so its file size is a poor guide to the memory needed to read it. */
const MAX_UNPACKED_BYTES = 300_000_000;

export async function workbookSheets(bytes: Buffer): Promise<Sheet[]> {
  try {
    assertSmallEnough(bytes);
    const sheets = await readWorkbook(new Uint8Array(bytes).buffer, { parseNumber: (digits) => digits });
    return sheets.map(({ sheet, data }) => ({
      name: sheet,
      rows: () => data.map((cells, index) => ({ number: index + 1, cells: cells.map(cellText) })),
    }));
  } catch (error) {
    if (isAppError(error)) throw error;
    throw new AppError(
      "invalid",
      "The file is a zip archive but not a readable xlsx workbook. Unpack it, or save it as CSV.",
    );
  }
}

function assertSmallEnough(bytes: Buffer): void {
  let unpacked = 0;
  unzipSync(bytes, {
    filter({ originalSize }) {
      unpacked += originalSize;
      return false;
    },
  });
  if (unpacked > MAX_UNPACKED_BYTES)
    throw new AppError("invalid", "The workbook unpacks to more than 300 MB. Save it as CSV.");
}

function cellText(cell: unknown): string {
  if (cell instanceof Date) return cell.toISOString();
  return cell === null || cell === undefined ? "" : String(cell);
}
