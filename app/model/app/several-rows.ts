// Judges several rows of one account together, such as a table of subscriptions with its history.

import { type Catalog, rankOf } from "../catalog";
import { distinct } from "../collections";
import type { AppFields, AppRow } from "./row";

export type AccessRow = Pick<AppRow, "email" | "plan" | "fields">;

const planCellOf = ({ fields }: AccessRow) => fields.unreadable?.find(({ role }) => role === "plan");

export const hasEndedStatus = (row: AccessRow) => planCellOf(row)?.ended === true;

/** The row of a subscription that has ended gives nothing. What belongs to the account itself stays. */
export function withoutAccess<Row extends AccessRow>(row: Row, catalog: Catalog): Row {
  const { used, exempt, addons } = row.fields;
  const fields = { ...(used && { used }), ...(exempt && { exempt }), ...(addons && { addons: [] }) };
  return { ...row, plan: catalog.defaultPlan.key, fields };
}

/** The best row comes first. A current row with an unknown plan may give more than any other. */
const ROW_STATES = ["unknown", "current", "addons_only", "expired", "unknown_ended", "free"] as const;

function rowStateOf(row: AccessRow, catalog: Catalog, now: number): (typeof ROW_STATES)[number] {
  const expired = (row.fields.periodEnd ?? Infinity) <= now;
  const cell = planCellOf(row);
  if (cell) return cell.ended || expired ? "unknown_ended" : "unknown";
  if (row.plan === catalog.defaultPlan.key)
    return row.fields.addons?.length && !expired ? "addons_only" : "free";
  return expired ? "expired" : "current";
}

/** The result is the row that gives the most access. It does not depend on the order of the rows. */
export function mergeRows<Row extends AccessRow>(a: Row, b: Row, catalog: Catalog, now: number): Row {
  const order = (row: Row) => {
    const state = rowStateOf(row, catalog, now);
    const rank = state === "current" && row.plan !== null ? rankOf(catalog, row.plan) : 0;
    return [-ROW_STATES.indexOf(state), rank, row.fields.periodEnd ?? Number.MAX_SAFE_INTEGER];
  };
  const orderOfB = order(b);
  const lead = order(a)
    .map((value, index) => value - (orderOfB[index] ?? 0))
    .find((difference) => difference !== 0);
  const emails = distinct([a.email, b.email]).sort();
  const [best, other] = (lead ?? (a.email === emails[0] ? 1 : -1)) > 0 ? [a, b] : [b, a];

  const fields: AppFields = { ...best.fields };
  const gives = (row: Row) => ["current", "addons_only"].includes(rowStateOf(row, catalog, now));
  if (fields.addons && other.fields.addons && gives(other))
    fields.addons = distinct([...fields.addons, ...other.fields.addons]).sort();
  // Two current subscriptions to one plan may or may not add up in the app.
  const isSecond = other.plan === best.plan && rowStateOf(other, catalog, now) === "current";
  if (isSecond && (other.fields.quantity !== fields.quantity || other.fields.periodEnd !== fields.periodEnd))
    delete fields.quantity;
  for (const [name, count] of Object.entries(other.fields.used ?? {}))
    fields.used = { ...fields.used, [name]: Math.max(count, fields.used?.[name] ?? 0) };
  // Rows with different emails are an account's members, and one member of staff does not exempt the account.
  if (emails.length > 1 && !other.fields.exempt) delete fields.exempt;
  else if (emails.length <= 1 && other.fields.exempt) fields.exempt ??= other.fields.exempt;

  return { ...best, email: emails[0] ?? null, fields };
}
