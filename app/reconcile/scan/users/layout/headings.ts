// Finds the row of headings in each sheet of a file.
import { AppError, isAppError } from "~/platform/errors";
import { isKnownHeading, normalizeHeading } from "~/reconcile/watched-app/columns";
import { cleanCell } from "../../files/cells";
import type { Sheet, SheetRow } from "../../files/sheet";

/** Title rows and notes may come before the headings. */
const HEADING_WITHIN_ROWS = 30;

export type HeadedSheet = { sheet: Sheet; heading: SheetRow };

/** `score` rates how much the row looks like headings. */
type Attempt = { score: number; found?: HeadedSheet; error?: AppError };

/** The likeliest comes first. Of the delimiters that a text file may have, only the likeliest is returned. */
export async function findHeadedSheets(sheets: Sheet[], namedHeadings: string[]): Promise<HeadedSheet[]> {
  const attempts: Attempt[] = [];
  for (const sheet of sheets) attempts.push(await findHeadingRow(sheet, namedHeadings.map(normalizeHeading)));
  attempts.sort((a, b) => b.score - a.score);

  const [best] = attempts;
  if (!best?.found)
    throw attempts.find(({ error }) => error)?.error ?? new AppError("invalid", "The file has no rows.");
  return best.found.sheet.name === null ? [best.found] : attempts.flatMap(({ found }) => found ?? []);
}

async function findHeadingRow(sheet: Sheet, named: string[]): Promise<Attempt> {
  const first: SheetRow[] = [];
  try {
    for await (const row of sheet.rows()) {
      if (row.cells.some((cell) => cell.trim()) && first.push(row) >= HEADING_WITHIN_ROWS) break;
    }
  } catch (error) {
    if (!isAppError(error)) throw error;
    // An error after the first row is thrown again when all rows are read, if this delimiter is chosen.
    if (first.length === 0) return { score: 1, error };
  }

  let best: Attempt = { score: 0 };
  for (const row of first) {
    const cells = row.cells.map(cleanCell);
    const filled = cells.filter(Boolean);
    const isData = filled.some((cell) => /^((cus|sub)_[a-z\d]*[A-Z\d]\S*|[^\s@]+@[^\s@]+)$/.test(cell));
    if (isData && filled.length > 2) break;
    if (isData) continue;
    const known = new Set(
      filled
        .map(normalizeHeading)
        .filter((cell, index) => named.includes(cell) || isKnownHeading(filled[index] ?? "")),
    );
    const score = Math.min(filled.length, 99) / 100 + known.size;
    if (score > best.score) best = { score, found: { sheet, heading: { ...row, cells } } };
  }
  if (best.found || first.length === 0) return best;
  return { score: 0, error: noHeadingsError() };
}

export const noHeadingsError = () =>
  new AppError(
    "invalid",
    "The file has no row of headings. Add one, such as: id,email,stripe_customer_id,plan",
  );
