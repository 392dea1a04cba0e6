import type { AppFields } from "~/model/app/row";
import { withoutAccess } from "~/model/app/several-rows";
import { distinct } from "~/model/collections";
import { AppError } from "~/platform/errors";
import { normalizeHeading } from "~/reconcile/watched-app/columns";
import { parsePeriodEnd } from "~/reconcile/watched-app/field-values";
import { createFieldReader } from "~/reconcile/watched-app/fields";
import { isEmptyCell, parseFlag } from "~/reconcile/watched-app/plan-values";
import { isCustomerAccountId, isCustomerId } from "~/stripe/customer-ids";
import { quoteCell } from "../files/cells";
import { parseJsonCell } from "../files/json";
import type { AccessReader } from "./access";
import { listEmails } from "./emails";
import type { FurtherColumn, Layout } from "./layout/roles";
import { ownColumnOf, type TableRow } from "./layout/table";
import type { ExportReadOptions } from "./options";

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
  /** Why the row's access is not judged, as the end of "3 users …", such as "who cannot sign in". */
  unjudged?: string;
};

/** The reader returns null for a note or a total under the table, and "deleted" for a deleted row. */
export function createUserRowReader(layout: Layout, access: AccessReader, options: ExportReadOptions) {
  const { table, columns, further, doubt } = layout;
  const { headings } = table;
  const readFields = createFieldReader(headings, layout.fields, options);
  const readEmails = createEmailReader(layout);
  const free = options.catalog.defaultPlan.key;
  const indexesOf = (role: FurtherColumn["role"]) =>
    further.filter((column) => column.role === role).map(({ index }) => index);
  const [deleted, disabled, complimentary, trialEnds] = [
    indexesOf("deleted"),
    indexesOf("disabled"),
    indexesOf("complimentary"),
    indexesOf("trial_end"),
  ];

  function findExemption(row: TableRow): string | undefined {
    if (complimentary.some((index) => isSet(row, index))) return "Marked as complimentary";
    const ends = trialEnds.flatMap((index) => parsePeriodEnd(cellAt(row, index))?.periodEnd ?? []);
    // A trial in Stripe has a customer, so one with none is the app's own.
    const isOwnTrial =
      /^trial(ing)?$/i.test(cellAt(row, columns.status)) &&
      columns.customer !== undefined &&
      !textAt(row, columns.customer) &&
      !textAt(row, layout.subscription);
    const isOnTrial = ends.length > 0 ? ends.some((end) => end > options.now) : isOwnTrial;
    return isOnTrial ? "On a trial" : undefined;
  }

  return (row: TableRow): UserRow | "deleted" | null => {
    const [id, customer, subscription] = [
      textAt(row, columns.id),
      textAt(row, columns.customer),
      textAt(row, layout.subscription),
    ];
    const [email = null, ...otherEmails] = readEmails(row);
    const filled = row.cells.filter(Boolean);
    const identifiesUser =
      email?.includes("@") ||
      /^(cus|sub)_/.test(customer ?? subscription ?? "") ||
      /^(?!total)\S+$/i.test(id ?? "");
    const isNote =
      (filled.length === 1 && !access.isKnown(cellAt(row, access.main.index))) ||
      /^(sub|grand )?totals?\b/i.test(filled[0] ?? "");
    if (isNote && !identifiesUser) return null;

    assertWholeRow(row, layout, access);
    if (/^\d([.,]\d+)?E\+\d+$/i.test(id ?? "")) {
      const remedy =
        "A spreadsheet has rounded this id. Export it again without opening it, or with the column as text.";
      throw invalidCellError(row, headings, columns.id, remedy);
    }
    if (customer && !isCustomerId(customer) && !isCustomerAccountId(customer)) {
      const remedy = "A Stripe customer's id starts with cus_, or with acct_ in Accounts v2.";
      throw invalidCellError(row, headings, columns.customer, remedy);
    }
    if (deleted.some((index) => isSet(row, index))) return "deleted";

    const { plan, ended, exempt = findExemption(row), unjudged } = access.read(row);
    if (!(id || email || customer || subscription)) {
      if (plan === free) return null;
      const remedy = "But the row has no id, email or Stripe customer to say whose plan that is.";
      throw invalidCellError(row, headings, access.main.index, remedy);
    }

    // Every row stays in memory, and an object that is built by spreading takes several times as much.
    const fields = readFields(row.cells, email);
    if (exempt) fields.exempt ??= exempt;
    const user: UserRow = {
      number: row.number,
      id,
      email,
      customers: customer ? [customer] : [],
      plan,
      fields,
    };
    if (ended) user.fields = withoutAccess(user, options.catalog).fields;
    if (otherEmails.length > 0) user.otherEmails = otherEmails;
    if (subscription && !customer) user.subscriptions = [subscription];
    const isDisabled = plan !== free && disabled.some((index) => parseFlag(cellAt(row, index)));
    const reason = doubt ?? (isDisabled ? "who cannot sign in" : unjudged);
    if (reason) user.unjudged = reason;
    return user;
  };
}

/** The user's own address comes first. */
function createEmailReader({ table, columns, further }: Layout) {
  const primaryId = table.headings.map(normalizeHeading).indexOf("primaryemailaddressid");
  const others = further.filter(({ role }) => role === "other_emails");
  return (row: TableRow): string[] => {
    const own = textAt(row, columns.email);
    const emails = own ? listEmails(own, cellAt(row, primaryId)) : [];
    if (others.length === 0) return emails;
    const more = others.flatMap(({ index }) => listEmails(cellAt(row, index)));
    return distinct([...emails, ...more.filter((email) => email.includes("@"))]);
  };
}

function assertWholeRow(row: TableRow, { table }: Layout, access: AccessReader): void {
  const { headings, width } = table;
  const { number, cells, length, extra, cutOff } = row;
  const count = `Row ${number} has ${length} cells under ${width} headings`;
  if (extra) throw new AppError("invalid", `${count}. A value with the delimiter in it needs quotes.`);
  const reach = ({ index }: { index: number }) => ownColumnOf(table, index);
  const isShort = length <= reach(access.main);
  if (cutOff && (isShort || access.others.some((column) => length <= reach(column))))
    throw new AppError("invalid", `Row ${number} stops short. The file may have been cut off.`);
  // Exporters may omit a row's trailing empty cells. But a short row that ends with a paid plan has its cells shifted.
  if (isShort && access.namesPaidPlan(cells[length - 1] ?? ""))
    throw new AppError("invalid", `${count}, so its plan is in the wrong column.`);
  // Damaged JSON has no fields, which would look like no plan.
  const holder = reach(access.main);
  const json = holder !== access.main.index && cells[access.main.index] === undefined && textAt(row, holder);
  if (json && json !== "[]" && !parseJsonCell(json))
    throw new AppError(
      "invalid",
      `Row ${number} has something other than a JSON object in the column "${headings[holder]}".`,
    );
}

const cellAt = ({ cells }: TableRow, index: number | undefined) => cells[index ?? -1] ?? "";
const textAt = (row: TableRow, index: number | undefined) =>
  isEmptyCell(cellAt(row, index)) ? null : cellAt(row, index);
/** A flag, a date or an id counts as set. MySQL's zero date does not. */
const isSet = (row: TableRow, index: number) =>
  parseFlag(cellAt(row, index)) !== false && !/^000[01]-/.test(cellAt(row, index));

function invalidCellError(
  row: TableRow,
  headings: string[],
  index: number | undefined,
  remedy: string,
): AppError {
  const where = `Row ${row.number} has ${quoteCell(cellAt(row, index))} in the column "${headings[index ?? -1]}".`;
  return new AppError("invalid", `${where} ${remedy}`);
}
