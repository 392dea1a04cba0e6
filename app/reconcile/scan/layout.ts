// Where in a file the table is: which sheet or delimiter, which row of headings, and which columns.
import { accessColumn, type Chosen, type Columns, chooseColumns, plainHeading } from "~/reconcile/watched-app/columns";
import { planReader } from "~/reconcile/watched-app/plan-values";
import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { isRefusal, Refusal } from "~/model/refusal";
import { isFiller, unwrap } from "./cells";
import type { Sheet, SheetRow } from "./files/sheet";

/** Title rows and notes may stand above the headings. */
const HEADING_WITHIN_ROWS = 30;
const SAMPLE_ROWS = 200;

export type Reading = { catalog: Catalog; planValues: Record<string, string>; chosen: Chosen };

type Layout = { sheet: Sheet; heading: SheetRow; columns: Columns };

/** Tries each sheet or delimiter, and each of its first rows as the headings. */
export async function findLayout(sheets: Sheet[], reading: Reading): Promise<Layout> {
  const attempts: Attempt[] = [];
  for (const sheet of sheets) attempts.push(await bestAttemptIn(sheet, reading));

  const [found, other] = attempts
    .flatMap(({ layout, score }) => (layout ? [{ layout, score }] : []))
    .sort((a, b) => b.score - a.score);
  if (found && other?.layout.sheet.name) {
    throw new Refusal(
      "invalid",
      `Both "${found.layout.sheet.name}" and "${other.layout.sheet.name}" list users. Keep one of them in the file.`,
    );
  }
  if (found) return found.layout;
  throw (
    attempts.toSorted((a, b) => b.score - a.score)[0]?.refusal ??
    new Refusal("invalid", "The file has no rows.")
  );
}

/** `score` tells how much the row looked like headings, so that the likeliest attempt's refusal is the one shown. */
type Attempt = { score: number; layout?: Layout; refusal?: Refusal };

async function bestAttemptIn(sheet: Sheet, reading: Reading): Promise<Attempt> {
  const first: SheetRow[] = [];
  try {
    for await (const row of sheet.rows()) {
      if (row.cells.some((cell) => cell.trim()) && first.push(row) > HEADING_WITHIN_ROWS + SAMPLE_ROWS) break;
    }
  } catch (error) {
    if (!isRefusal(error)) throw error;
    // With the right delimiter it is met again when the rows are read.
    if (first.length === 0) return { score: 1, refusal: error };
  }

  let best: Attempt = { score: 0 };
  for (const [index, heading] of first.slice(0, HEADING_WITHIN_ROWS).entries()) {
    const isData = heading.cells.filter((cell) => /^(cus_\S+|[^\s@]+@[^\s@]+)$/.test(cell.trim())).length > 0;
    if (isData && heading.cells.filter((cell) => cell.trim()).length > 2) break;
    if (isData) continue;
    const sample = first.slice(index + 1).filter(({ cells }) => !isFiller(cells, heading.cells));
    const attempt = attemptWith(
      sheet,
      heading,
      sample.map(({ cells }) => cells.map(unwrap)),
      reading,
    );
    if (attempt.score >= best.score) best = attempt;
  }
  const headless = new Refusal(
    "invalid",
    "The file has no row of headings. Add one, such as: id,email,stripe_customer_id,plan",
  );
  return best.score > 0 ? best : { score: 0, refusal: first.length > 0 ? headless : undefined };
}

function attemptWith(
  sheet: Sheet,
  heading: SheetRow,
  sample: string[][],
  { catalog, planValues, chosen }: Reading,
): Attempt {
  const headings = heading.cells.map(unwrap);
  const planOf = planReader(catalog, planValues, "plan");
  const namesPaidPlan = (cell: string) =>
    (planOf(cell) ?? catalog.defaultPlan.key) !== catalog.defaultPlan.key;
  const named = headings.filter((cell) => cell.trim()).length;
  // Values fit under a title row too. Only the headings' own words tell the two apart.
  const score = Math.min(named, 99) / 100 + knownHeadings(headings, chosen);
  try {
    const guessed = chooseColumns(headings, { chosen, sample, namesPaidPlan });
    const columns =
      chosen.plan === undefined
        ? withStatusForPlan(guessed, sample, planOf, planReader(catalog, planValues, "status"))
        : guessed;
    const { index } = accessColumn(columns, headings);
    const identities = distinct([columns.id, columns.email, columns.customer]);
    if (identities.length === 0) {
      throw new Refusal(
        "invalid",
        `No column has an email, a Stripe customer or an account id. The columns are: ${headings.join(", ")}.`,
      );
    }
    if (![index, ...identities].every((column) => headings[column]?.trim())) return { score: 0 };
    return { score, layout: { sheet, heading: { ...heading, cells: headings }, columns } };
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return { score, refusal: error };
  }
}

/** A column named "subscription" may hold the plan, or the status. Its values tell. */
function withStatusForPlan(
  columns: Columns,
  sample: string[][],
  asPlan: CellReader,
  asStatus: CellReader,
): Columns {
  const { plan, ...others } = columns;
  if (plan === undefined || others.status !== undefined) return columns;
  const values = sample.map((row) => row[plan] ?? "").filter((cell) => !/^past[ _-]?due$/i.test(cell));
  const isStatus =
    values.every((cell) => asStatus(cell) !== undefined) && values.some((cell) => asPlan(cell) === undefined);
  const namesPlans = values.some((cell) => asPlan(cell) !== undefined && asStatus(cell) === null);
  return isStatus && !namesPlans ? { ...others, status: plan } : columns;
}

type CellReader = ReturnType<typeof planReader>;

function knownHeadings(headings: string[], chosen: Chosen): number {
  const named = Object.values(chosen).map(plainHeading);
  return headings.filter(
    (heading) => named.includes(plainHeading(heading)) || Object.keys(chooseColumns([heading])).length > 0,
  ).length;
}
