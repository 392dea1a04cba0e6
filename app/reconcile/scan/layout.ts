// Locates the table in a file: the sheet or delimiter, the heading row and the columns.
import { distinct } from "~/model/collections";
import { AppError, isAppError } from "~/platform/errors";
import {
  type ChosenHeadings,
  type ColumnIndexes,
  chooseAccessColumn,
  chooseColumns,
  normalizeHeading,
} from "~/reconcile/watched-app/columns";
import type { FieldOptions } from "~/reconcile/watched-app/fields";
import { createPlanParser } from "~/reconcile/watched-app/plan-values";
import { cleanCell, isFillerRow } from "./cells";
import type { Sheet, SheetRow } from "./files/sheet";

/** Title rows and notes may come before the headings. */
const HEADING_WITHIN_ROWS = 30;
const SAMPLE_ROWS = 200;

export type ExportReadOptions = FieldOptions & {
  planValues: Record<string, string>;
  chosen: ChosenHeadings;
  now: number;
};

type Layout = { sheet: Sheet; heading: SheetRow; columns: ColumnIndexes };

/** Tries each sheet or delimiter, with each of its first rows as the heading row. */
export async function findLayout(sheets: Sheet[], options: ExportReadOptions): Promise<Layout> {
  const attempts: Attempt[] = [];
  for (const sheet of sheets) attempts.push(await findBestAttempt(sheet, options));

  const [found, other] = attempts
    .flatMap(({ layout, score }) => (layout ? [{ layout, score }] : []))
    .sort((a, b) => b.score - a.score);
  if (found && other?.layout.sheet.name) {
    throw new AppError(
      "invalid",
      `Both "${found.layout.sheet.name}" and "${other.layout.sheet.name}" list users. Keep one of them in the file.`,
    );
  }
  if (found) return found.layout;
  throw (
    attempts.toSorted((a, b) => b.score - a.score)[0]?.error ??
    new AppError("invalid", "The file has no rows.")
  );
}

/** `score` rates how much the row looks like headings. If all attempts fail, the best one's error shows. */
type Attempt = { score: number; layout?: Layout; error?: AppError };

async function findBestAttempt(sheet: Sheet, options: ExportReadOptions): Promise<Attempt> {
  const first: SheetRow[] = [];
  try {
    for await (const row of sheet.rows()) {
      if (row.cells.some((cell) => cell.trim()) && first.push(row) > HEADING_WITHIN_ROWS + SAMPLE_ROWS) break;
    }
  } catch (error) {
    if (!isAppError(error)) throw error;
    // An error after the first row can be ignored here. If this delimiter is chosen, the error is thrown
    // again when all rows are read.
    if (first.length === 0) return { score: 1, error };
  }

  let best: Attempt = { score: 0 };
  for (const [index, heading] of first.slice(0, HEADING_WITHIN_ROWS).entries()) {
    const isData = heading.cells.filter((cell) => /^(cus_\S+|[^\s@]+@[^\s@]+)$/.test(cell.trim())).length > 0;
    if (isData && heading.cells.filter((cell) => cell.trim()).length > 2) break;
    if (isData) continue;
    const sample = first.slice(index + 1).filter(({ cells }) => !isFillerRow(cells, heading.cells));
    const attempt = tryHeadingRow(
      sheet,
      heading,
      sample.map(({ cells }) => cells.map(cleanCell)),
      options,
    );
    if (attempt.score >= best.score) best = attempt;
  }
  const noHeadingsError = new AppError(
    "invalid",
    "The file has no row of headings. Add one, such as: id,email,stripe_customer_id,plan",
  );
  return best.score > 0 ? best : { score: 0, error: first.length > 0 ? noHeadingsError : undefined };
}

function tryHeadingRow(
  sheet: Sheet,
  heading: SheetRow,
  sample: string[][],
  { catalog, planValues, chosen, prices }: ExportReadOptions,
): Attempt {
  const headings = heading.cells.map(cleanCell);
  const planOf = createPlanParser(catalog, planValues, "plan", prices);
  const namesPaidPlan = (cell: string) =>
    (planOf(cell) ?? catalog.defaultPlan.key) !== catalog.defaultPlan.key;
  const named = headings.filter((cell) => cell.trim()).length;
  // Columns can be guessed from their values under a title row too, so the score counts only recognised
  // heading names.
  const score = Math.min(named, 99) / 100 + countKnownHeadings(headings, chosen);
  try {
    const guessed = chooseColumns(headings, { chosen, sample, namesPaidPlan });
    const columns =
      chosen.plan === undefined
        ? withStatusForPlan(guessed, sample, planOf, createPlanParser(catalog, planValues, "status"))
        : guessed;
    const { index } = chooseAccessColumn(columns, headings);
    const identities = distinct([columns.id, columns.email, columns.customer]);
    if (identities.length === 0) {
      throw new AppError(
        "invalid",
        `No column has an email, a Stripe customer or an account id. The columns are: ${headings.join(", ")}.`,
      );
    }
    if (![index, ...identities].every((column) => headings[column]?.trim())) return { score: 0 };
    return { score, layout: { sheet, heading: { ...heading, cells: headings }, columns } };
  } catch (error) {
    if (!isAppError(error)) throw error;
    return { score, error };
  }
}

/** A column named "subscription" may hold the plan or the status. Its values decide which it is. */
function withStatusForPlan(
  columns: ColumnIndexes,
  sample: string[][],
  asPlan: CellReader,
  asStatus: CellReader,
): ColumnIndexes {
  const { plan, ...others } = columns;
  if (plan === undefined || others.status !== undefined) return columns;
  const values = sample.map((row) => row[plan] ?? "").filter((cell) => !/^past[ _-]?due$/i.test(cell));
  const isStatus =
    values.every((cell) => asStatus(cell) !== undefined) && values.some((cell) => asPlan(cell) === undefined);
  const namesPlans = values.some((cell) => asPlan(cell) !== undefined && asStatus(cell) === null);
  return isStatus && !namesPlans ? { ...others, status: plan } : columns;
}

type CellReader = ReturnType<typeof createPlanParser>;

function countKnownHeadings(headings: string[], chosen: ChosenHeadings): number {
  const named = Object.values(chosen).map(normalizeHeading);
  return headings.filter(
    (heading) =>
      named.includes(normalizeHeading(heading)) || Object.keys(chooseColumns([heading])).length > 0,
  ).length;
}
