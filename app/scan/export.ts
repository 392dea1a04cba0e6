// An export of users, as rows that can be compared. What is ambiguous is refused, never guessed.
import {
  ACCESS_KINDS,
  accessColumn,
  type Chosen,
  type Columns,
  chooseColumns,
  plainHeading,
  ROLES,
  type Role,
} from "~/host/columns";
import { isNothing, planReader } from "~/host/plan-words";
import type { Catalog } from "~/model/catalog";
import { emailKey } from "~/model/links";
import { distinct } from "~/model/lists";
import { isRefusal, Refusal } from "~/model/refusal";
import { sheetsIn } from "./files";
import type { Sheet, SheetRow } from "./files/sheet";

/** Title rows and notes may stand above the headings. */
const HEADING_WITHIN_ROWS = 30;
const SAMPLE_ROWS = 200;

export type UserRow = {
  /** Null for a row of the configured app. */
  number: number | null;
  id: string | null;
  email: string | null;
  customers: string[];
  plan: string | null;
};

export type Users = { rows: UserRow[]; columns: Partial<Record<Role, string>>; sheet: string | null };

export type Reading = { catalog: Catalog; planValues: Record<string, string>; chosen: Chosen };

type Layout = { sheet: Sheet; heading: SheetRow; columns: Columns };

export async function readExport(bytes: Buffer, reading: Reading): Promise<Users> {
  const { sheet, heading, columns } = await findLayout(await sheetsIn(bytes), reading);
  const toRow = rowReader(heading.cells, columns, reading);
  const users = new Map<string, UserRow>();

  for await (const { number, cells, cutOff } of sheet.rows()) {
    if (number <= heading.number || isFiller(cells, heading.cells)) continue;
    const row = toRow({ number, cells: cells.map(unwrap), cutOff });
    if (row) addUser(users, row);
  }
  if (users.size === 0) throw new Refusal("invalid", "The file has headings, but no users under them.");

  const names = ROLES.flatMap((role) =>
    columns[role] === undefined ? [] : [[role, heading.cells[columns[role]]?.trim()]],
  );
  return { rows: [...users.values()], columns: Object.fromEntries(names), sheet: sheet.name };
}

/** Tries each sheet or delimiter, and each of its first rows as the headings. */
async function findLayout(sheets: Sheet[], reading: Reading): Promise<Layout> {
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
    const columns = chooseColumns(headings, { chosen, sample, namesPaidPlan });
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

function knownHeadings(headings: string[], chosen: Chosen): number {
  const named = Object.values(chosen).map(plainHeading);
  return headings.filter(
    (heading) => named.includes(plainHeading(heading)) || Object.keys(chooseColumns([heading])).length > 0,
  ).length;
}

/** Blank rows, the headings again, and the rules and counts that database consoles print. */
function isFiller(cells: string[], headings: string[]): boolean {
  const text = cells.join("").trim();
  if (/^[-+=:|\s]*$/.test(text) || /^\(\d+ rows?\)$/.test(text)) return true;
  return cells.every(
    (cell, index) => cell.trim().toLowerCase() === (headings[index] ?? "").trim().toLowerCase(),
  );
}

/** Spreadsheets mark a cell as text with `="…"` or a leading apostrophe, and pasting brings invisible characters. */
function unwrap(cell: string): string {
  const text = cell.replace(/[\u200b-\u200f\u2060]/g, "").trim();
  return /^="(.*)"$/.exec(text)?.[1] ?? /^'([^']*)'?$/.exec(text)?.[1] ?? text;
}

function rowReader(headings: string[], columns: Columns, { catalog, planValues, chosen }: Reading) {
  const free = catalog.defaultPlan.key;
  const main = accessColumn(columns, headings);
  const readers = ACCESS_KINDS.flatMap((kind) => {
    const index = columns[kind];
    return index === undefined ? [] : [{ kind, index, planOf: planReader(catalog, planValues, kind) }];
  });
  const namesPlan = (cell: string) => cell !== "" && readers[0]?.planOf(cell) !== undefined;
  const width = headings.findLastIndex((heading) => heading.trim()) + 1;

  return ({ number, cells, cutOff }: SheetRow): UserRow | null => {
    const cell = (index: number | undefined) => cells[index ?? -1] ?? "";
    const text = (index: number | undefined) => (isNothing(cell(index)) ? null : cell(index));
    const refuse = (index: number, remedy: string) =>
      new Refusal(
        "invalid",
        `Row ${number} has ${JSON.stringify(cell(index).slice(0, 80))} in the column "${headings[index]}". ${remedy}`,
      );

    const [id, email, customer] = [text(columns.id), text(columns.email), text(columns.customer)];
    // A note or a total under the table is nobody.
    const isNote =
      !email?.includes("@") &&
      !customer?.startsWith("cus_") &&
      ((cells.filter(Boolean).length === 1 && !namesPlan(cell(main.index))) ||
        /^(sub|grand )?totals?\b/i.test(cells.find(Boolean) ?? ""));
    if (isNote && !(id && /^\S+$/.test(id) && !/^total/i.test(id))) return null;
    if (cells.slice(Math.max(width, headings.length)).some(Boolean)) {
      throw new Refusal(
        "invalid",
        `Row ${number} has ${cells.length} cells under ${headings.length} headings. A value with the delimiter in it needs quotes.`,
      );
    }
    if (cutOff && cells.length <= main.index)
      throw new Refusal("invalid", `Row ${number} stops short. The file may have been cut off.`);
    if (columns.id !== undefined && /^\d([.,]\d+)?E\+\d+$/i.test(id ?? "")) {
      throw refuse(
        columns.id,
        "A spreadsheet has rounded this id. Export it again without opening it, or with the column as text.",
      );
    }
    if (columns.customer !== undefined && customer && !/^cus_\S+$/.test(customer)) {
      throw refuse(columns.customer, "A Stripe customer's id starts with cus_.");
    }

    let plan: string | null = free;
    for (const { kind, index, planOf } of readers) {
      const read = planOf(cell(index));
      const decides = index === main.index || chosen[kind] !== undefined;
      if (read === undefined && decides)
        throw refuse(
          index,
          `Say what that means with --plan-value "${cell(index).slice(0, 80)}=PLAN", or under app.planValues. The plans are ${catalog.plans
            .filter(({ addon }) => !addon)
            .map(({ key }) => key)
            .join(", ")}.`,
        );
      if (index === main.index) plan = read ?? null;
      else if (read === free && plan !== free && (decides || text(index))) {
        const choices = `--${main.kind}-column alone to go by "${headings[main.index]}", or --${kind}-column too to need both`;
        if (!decides)
          throw refuse(
            index,
            `But its "${headings[main.index]}" is "${cell(main.index)}", so it is unclear whether this user has access. Pass ${choices}.`,
          );
        plan = free;
      }
    }

    if (id || email || customer) return { number, id, email, customers: distinct([customer]), plan };
    if (plan === free) return null;
    throw refuse(main.index, "But the row has no id, email or Stripe customer to say whose plan that is.");
  };
}

/** A user on several rows, as a join gives, is one user. */
function addUser(users: Map<string, UserRow>, row: UserRow): void {
  const key = row.id === null ? `who ${emailKey(row.email) ?? row.customers[0]}` : `id ${row.id}`;
  const earlier = users.get(key);
  if (!earlier) return void users.set(key, row);

  const differs =
    earlier.plan !== row.plan
      ? "plans"
      : row.email && earlier.email && emailKey(row.email) !== emailKey(earlier.email) && "emails";
  if (differs) {
    throw new Refusal(
      "invalid",
      `Rows ${earlier.number} and ${row.number} are both ${row.id ?? row.email ?? row.customers[0]}, with different ${differs}. Keep the one that is right.`,
    );
  }
  earlier.email ??= row.email;
  earlier.customers = distinct([...earlier.customers, ...row.customers]);
}
