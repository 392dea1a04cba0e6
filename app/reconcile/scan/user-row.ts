import type { AppFields } from "~/model/app/row";
import { withoutAccess } from "~/model/app/several-rows";
import { AppError } from "~/platform/errors";
import { type ColumnIndexes, chooseAccessColumn } from "~/reconcile/watched-app/columns";
import { createFieldReader, type FieldColumn } from "~/reconcile/watched-app/fields";
import {
  ACCESS_KINDS,
  type AccessKind,
  createPlanParser,
  isEmptyCell,
} from "~/reconcile/watched-app/plan-values";
import { isCustomerAccountId, isCustomerId } from "~/stripe/customer-ids";
import type { SheetRow } from "./files/sheet";
import type { ExportReadOptions } from "./layout";

export type UserRow = {
  /** The row's number in the file. Null for a row that comes from the watched app. */
  number: number | null;
  id: string | null;
  email: string | null;
  customers: string[];
  plan: string | null;
  fields: AppFields;
  /** Further addresses of the user, or of the account's members. */
  otherEmails?: string[];
  /** Kept only for a row that names no customer. */
  subscriptions?: string[];
  /** Why the row's access is not judged, as the end of "3 users …", such as "whose status is past_due". */
  unjudged?: string;
};

/** Returns a function that parses a row into a user, or into null for a note or total under the table. */
export function createUserRowReader(
  headings: string[],
  columns: ColumnIndexes,
  fieldColumns: FieldColumn[],
  options: ExportReadOptions,
) {
  const readFields = createFieldReader(headings, fieldColumns, options);
  const free = options.catalog.defaultPlan.key;
  const main = chooseAccessColumn(columns, headings);
  const { planIn, namesPlan, namesPaidPlan, isOverdue } = createAccessReader(headings, columns, options);

  return (row: SheetRow): UserRow | null => {
    const { number, cells, cutOff } = row;
    const [id = null, email = null, customer = null] = [columns.id, columns.email, columns.customer].map(
      (index) => textAt(row, index),
    );
    const cellError = (index: number | undefined, remedy: string) =>
      invalidCellError(row, headings, index, remedy);

    const filled = cells.filter(Boolean);
    const identifiesUser =
      email?.includes("@") || customer?.startsWith("cus_") || /^(?!total)\S+$/i.test(id ?? "");
    const isNote =
      (filled.length === 1 && !namesPlan(row)) || /^(sub|grand )?totals?\b/i.test(filled[0] ?? "");
    if (isNote && !identifiesUser) return null;

    if (cells.slice(headings.length).some(Boolean)) {
      const remedy = "A value with the delimiter in it needs quotes.";
      throw new AppError(
        "invalid",
        `Row ${number} has ${cells.length} cells under ${headings.length} headings. ${remedy}`,
      );
    }
    if (cutOff && cells.length <= main.index)
      throw new AppError("invalid", `Row ${number} stops short. The file may have been cut off.`);
    // Exporters may omit a row's trailing empty cells. But a short row that ends with a paid plan has its
    // cells shifted.
    if (cells.length <= main.index && namesPaidPlan(cells.at(-1) ?? "")) {
      throw new AppError(
        "invalid",
        `Row ${number} has ${cells.length} cells under ${headings.length} headings, so its plan is in the wrong column.`,
      );
    }
    if (/^\d([.,]\d+)?E\+\d+$/i.test(id ?? "")) {
      throw cellError(
        columns.id,
        "A spreadsheet has rounded this id. Export it again without opening it, or with the column as text.",
      );
    }
    if (customer && !isCustomerId(customer) && !isCustomerAccountId(customer))
      throw cellError(
        columns.customer,
        "A Stripe customer's id starts with cus_, or with acct_ in Accounts v2.",
      );

    const overdue = Boolean(id || email || customer) && isOverdue(row);
    const plan = overdue ? null : planIn(row);
    // Every row stays in memory, and an object that is built by spreading takes several times as much.
    const user = {
      number,
      id,
      email,
      customers: customer ? [customer] : [],
      plan,
      fields: readFields(cells, email),
    };
    if (overdue) return { ...user, unjudged: "whose status is past_due" };
    if (id || email || customer)
      return plan === free && namesPaidPlan(cellAt(row, main.index))
        ? withoutAccess(user, options.catalog)
        : user;
    if (plan === free) return null;
    throw cellError(main.index, "But the row has no id, email or Stripe customer to say whose plan that is.");
  };
}

/**
 * The plan column determines the plan. A paid or status column can only remove the plan, and only if the user
 * chose that column explicitly.
 */
function createAccessReader(
  headings: string[],
  columns: ColumnIndexes,
  { catalog, planValues, chosen, prices }: ExportReadOptions,
) {
  const free = catalog.defaultPlan.key;
  const plans = catalog.plans.filter(({ addon }) => !addon).map(({ key }) => key);
  const readerOf = (kind: AccessKind, index: number) => ({
    kind,
    index,
    planOf: createPlanParser(catalog, planValues, kind, prices),
  });
  const first = chooseAccessColumn(columns, headings);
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
    throw invalidCellError(row, headings, index, `${remedy} The plans are ${plans.join(", ")}.`);
  }

  /**
   * Whether another column contradicts the plan. "active" beside the free plan does not, because it may be
   * the status of the account itself.
   */
  function contradicts(plan: string | null, other: typeof main, row: SheetRow): boolean {
    const otherPlan = textAt(row, other.index) === null ? undefined : other.planOf(cellAt(row, other.index));
    return plan === free ? otherPlan === null && other.kind === "paid" : otherPlan === free;
  }

  function planIn(row: SheetRow): string | null {
    const plan = read(row, main);
    for (const other of others) {
      if (chosen[other.kind] !== undefined) {
        if (read(row, other) === free) return free;
      } else if (contradicts(plan, other, row)) {
        const explanation = `But its "${headings[main.index]}" is "${cellAt(row, main.index)}", so it is unclear whether this user has access.`;
        const choices = `Pass --${main.kind}-column alone to go by that, or --${other.kind}-column too to need both.`;
        throw invalidCellError(row, headings, other.index, `${explanation} ${choices}`);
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
  isEmptyCell(cellAt(row, index)) ? null : cellAt(row, index);

function invalidCellError(
  row: SheetRow,
  headings: string[],
  index: number | undefined,
  remedy: string,
): AppError {
  const value = JSON.stringify(cellAt(row, index).slice(0, MAX_SHOWN));
  return new AppError(
    "invalid",
    `Row ${row.number} has ${value} in the column "${headings[index ?? -1]}". ${remedy}`,
  );
}
