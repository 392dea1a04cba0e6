import { ACCESS_KINDS, type AccessKind, accessColumn, type Columns } from "~/reconcile/watched-app/columns";
import { isNothing, planReader } from "~/reconcile/watched-app/plan-values";
import { distinct } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import type { SheetRow } from "./files/sheet";
import type { Reading } from "./layout";

export type UserRow = {
  /** Null for a row of the configured app. */
  number: number | null;
  id: string | null;
  email: string | null;
  customers: string[];
  plan: string | null;
  /** Its status is `past_due`, which gives access in some apps and not in others. */
  overdue?: boolean;
};

/** Reads one row as a user, or as null for a note under the table. */
export function rowReader(headings: string[], columns: Columns, reading: Reading) {
  const free = reading.catalog.defaultPlan.key;
  const main = accessColumn(columns, headings);
  const { planIn, namesPlan, namesPaidPlan, isOverdue } = accessReader(headings, columns, reading);

  return (row: SheetRow): UserRow | null => {
    const { number, cells, cutOff } = row;
    const [id = null, email = null, customer = null] = [columns.id, columns.email, columns.customer].map(
      (index) => textAt(row, index),
    );
    const refuse = (index: number | undefined, remedy: string) => refusalOf(row, headings, index, remedy);

    const filled = cells.filter(Boolean);
    const namesSomeone =
      email?.includes("@") || customer?.startsWith("cus_") || /^(?!total)\S+$/i.test(id ?? "");
    const isAside =
      (filled.length === 1 && !namesPlan(row)) || /^(sub|grand )?totals?\b/i.test(filled[0] ?? "");
    if (isAside && !namesSomeone) return null;

    if (cells.slice(headings.length).some(Boolean)) {
      const remedy = "A value with the delimiter in it needs quotes.";
      throw new Refusal(
        "invalid",
        `Row ${number} has ${cells.length} cells under ${headings.length} headings. ${remedy}`,
      );
    }
    if (cutOff && cells.length <= main.index)
      throw new Refusal("invalid", `Row ${number} stops short. The file may have been cut off.`);
    // Exporters may leave out a row's empty last cells, but then it does not end with a plan.
    if (cells.length <= main.index && namesPaidPlan(cells.at(-1) ?? "")) {
      throw new Refusal(
        "invalid",
        `Row ${number} has ${cells.length} cells under ${headings.length} headings, so its plan is in the wrong column.`,
      );
    }
    if (/^\d([.,]\d+)?E\+\d+$/i.test(id ?? "")) {
      throw refuse(
        columns.id,
        "A spreadsheet has rounded this id. Export it again without opening it, or with the column as text.",
      );
    }
    if (customer && !/^cus_\S+$/.test(customer))
      throw refuse(columns.customer, "A Stripe customer's id starts with cus_.");

    const user = { number, id, email, customers: distinct([customer]) };
    if ((id || email || customer) && isOverdue(row)) return { ...user, plan: null, overdue: true };
    const plan = planIn(row);
    if (id || email || customer) return { ...user, plan };
    if (plan === free) return null;
    throw refuse(main.index, "But the row has no id, email or Stripe customer to say whose plan that is.");
  };
}

/** The plan column decides. A paid or status column beside it may only take the plan away, and only if it was named. */
function accessReader(headings: string[], columns: Columns, { catalog, planValues, chosen }: Reading) {
  const free = catalog.defaultPlan.key;
  const plans = catalog.plans.filter(({ addon }) => !addon).map(({ key }) => key);
  const readerOf = (kind: AccessKind, index: number) => ({
    kind,
    index,
    planOf: planReader(catalog, planValues, kind),
  });
  const first = accessColumn(columns, headings);
  const main = readerOf(first.kind, first.index);
  const others = ACCESS_KINDS.flatMap((kind) => {
    const index = columns[kind];
    return index === undefined || kind === main.kind ? [] : [readerOf(kind, index)];
  });

  function read(row: SheetRow, { index, planOf }: typeof main): string | null {
    const word = cellAt(row, index);
    const plan = planOf(word);
    if (plan !== undefined) return plan;
    const remedy = `Say what that means with --plan-value "${word.slice(0, MAX_SHOWN)}=PLAN", or under app.planValues.`;
    throw refusalOf(row, headings, index, `${remedy} The plans are ${plans.join(", ")}.`);
  }

  /** A status of "active" beside no plan is ordinary, since it may be the account's own status. */
  function contradicts(plan: string | null, other: typeof main, row: SheetRow): boolean {
    const said = textAt(row, other.index) === null ? undefined : other.planOf(cellAt(row, other.index));
    return plan === free ? said === null && other.kind === "paid" : said === free;
  }

  function planIn(row: SheetRow): string | null {
    const plan = read(row, main);
    for (const other of others) {
      if (chosen[other.kind] !== undefined) {
        if (read(row, other) === free) return free;
      } else if (contradicts(plan, other, row)) {
        const doubt = `But its "${headings[main.index]}" is "${cellAt(row, main.index)}", so it is unclear whether this user has access.`;
        const choices = `Pass --${main.kind}-column alone to go by that, or --${other.kind}-column too to need both.`;
        throw refusalOf(row, headings, other.index, `${doubt} ${choices}`);
      }
    }
    return plan;
  }

  const namesPlan = (row: SheetRow) =>
    cellAt(row, main.index) !== "" && main.planOf(cellAt(row, main.index)) !== undefined;
  const isOverdue = (row: SheetRow) =>
    [main, ...others.filter(({ kind }) => chosen[kind] !== undefined)].some(
      ({ kind, index, planOf }) =>
        kind === "status" &&
        /^past[ _-]?due$/i.test(cellAt(row, index)) &&
        planOf(cellAt(row, index)) === undefined,
    );
  const namesPaidPlan = (cell: string) => ![undefined, free].includes(main.planOf(cell) ?? undefined);
  return { planIn, namesPlan, namesPaidPlan, isOverdue };
}

const MAX_SHOWN = 80;

const cellAt = ({ cells }: SheetRow, index: number | undefined) => cells[index ?? -1] ?? "";
const textAt = (row: SheetRow, index: number | undefined) =>
  isNothing(cellAt(row, index)) ? null : cellAt(row, index);

function refusalOf(row: SheetRow, headings: string[], index: number | undefined, remedy: string): Refusal {
  const value = JSON.stringify(cellAt(row, index).slice(0, MAX_SHOWN));
  return new Refusal(
    "invalid",
    `Row ${row.number} has ${value} in the column "${headings[index ?? -1]}". ${remedy}`,
  );
}
