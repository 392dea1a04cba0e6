// Reads the rows of the file that Stripe's Dashboard exports under Subscriptions. A row is one subscription item.

import type { Interval, Metadata } from "~/model/facts";
import { decimalsOf } from "~/model/money";
import { AppError } from "~/platform/errors";
import { parseCount, parsePeriodEnd } from "~/reconcile/watched-app/field-values";
import { isEmptyCell, parseFlag } from "~/reconcile/watched-app/plan-values";
import { isCustomerAccountId, isCustomerId } from "~/stripe/customer-ids";
import { cleanCell, isFillerRow, quoteCell } from "../files/cells";
import type { SheetRow } from "../files/sheet";
import { findDateOrder, toYearFirst } from "../users/dates";
import { type ExportField, type ExportTable, HOW_TO_EXPORT } from "./table";

export type ExportedItem = {
  subscription: string;
  customer: string;
  email: string | null;
  status: string;
  /** Null if the row names no price. */
  price: string | null;
  productId: string | null;
  productName: string | null;
  /** Null for an empty cell, which a metered item has. */
  quantity: number | null;
  currency: string | null;
  /** In minor units. */
  amount: number | null;
  unit: Interval["unit"] | null;
  hasCoupon: boolean;
  createdAt: number | null;
  periodStart: number | null;
  periodEnd: number | null;
  trialEnd: number | null;
  canceledAt: number | null;
  cancelAt: number | null;
  endedAt: number | null;
  endsWithPeriod: boolean;
  metadata: Metadata;
};

const STATUSES = [
  "active",
  "trialing",
  "past_due",
  "unpaid",
  "paused",
  "canceled",
  "incomplete",
  "incomplete_expired",
];
const UNITS = ["day", "week", "month", "year"] as const;
const TIME_FIELDS = [
  "created",
  "periodStart",
  "periodEnd",
  "trialEnd",
  "canceledAt",
  "cancelAt",
  "endedAt",
] as const;

export async function* readExportedItems(table: ExportTable): AsyncGenerator<ExportedItem> {
  const { sheet, heading, columns } = table;
  const dateOrder = await findDateOrder({ rows: () => listTimes(table) }, 0);

  let previous: string[] = [];
  for await (const row of sheet.rows()) {
    if (row.number <= heading.number || isFillerRow(row.cells, heading.cells)) continue;
    const own = row.cells.map(cleanCell);
    const at = (field: ExportField) => own[columns[field] ?? -1] ?? "";
    const isNote = !own.some((cell) => /^(sub|cus)_/.test(cell)) && !at("price");
    // An ended subscription with no customer belongs to nobody.
    if (isNote || (!at("customer") && /^cancel/i.test(at("status")))) continue;
    // A further item of a subscription may leave the subscription's own columns empty.
    const isFurtherItem = !at("id") && !at("customer") && !at("status");
    const isItemColumn = (index: number) => ITEM_FIELDS.some((field) => columns[field] === index);
    const cells = isFurtherItem
      ? previous.map((cell, index) => (isItemColumn(index) ? (own[index] ?? "") : cell))
      : own;
    yield parseItem({ number: row.number, cells, cutOff: row.cutOff }, table, dateOrder);
    previous = cells;
  }
}

/** All times as one column, since a spreadsheet saves them all in one format. */
async function* listTimes({ sheet, heading, columns }: ExportTable) {
  for await (const { number, cells } of sheet.rows()) {
    for (const index of number > heading.number ? TIME_FIELDS.flatMap((field) => columns[field] ?? []) : [])
      yield { cells: [cleanCell(cells[index] ?? "")] };
  }
}

const ITEM_FIELDS = ["price", "productId", "productName", "quantity", "amount", "interval"] as const;

type DateOrder = Awaited<ReturnType<typeof findDateOrder>>;

function parseItem(
  { number, cells, cutOff }: SheetRow,
  table: ExportTable,
  dateOrder: DateOrder,
): ExportedItem {
  const { heading, columns, metadata } = table;
  const text = (field: ExportField) => {
    const cell = cells[columns[field] ?? -1] ?? "";
    return isEmptyCell(cell) ? null : cell;
  };
  const fail = (field: ExportField, remedy: string): never => {
    const value = quoteCell(text(field) ?? "");
    const column = heading.cells[columns[field] ?? -1];
    throw new AppError("invalid", `Row ${number} has ${value} in the column "${column}". ${remedy}`);
  };
  const parse = <Value>(field: ExportField, read: (cell: string) => Value | undefined, remedy: string) => {
    const cell = text(field);
    return cell === null ? null : (read(cell) ?? fail(field, remedy));
  };
  const time = (field: (typeof TIME_FIELDS)[number]) =>
    parse(
      field,
      (cell) => parseTime(cell, dateOrder),
      "It must be a time such as 2027-01-31 14:00. Export the file again, and do not save it from a spreadsheet.",
    );

  if (cells.slice(heading.cells.length).some(Boolean))
    throw new AppError(
      "invalid",
      `Row ${number} has ${cells.length} cells under ${heading.cells.length} headings.`,
    );
  if (
    cutOff &&
    cells.length <=
      Math.max(
        ...Object.values(columns).filter((index) => index <= (columns.periodEnd ?? columns.status ?? 0)),
      )
  )
    throw new AppError("invalid", `Row ${number} stops short. The file may have been cut off.`);

  const [subscription, customer] = [text("id") ?? "", text("customer") ?? ""];
  if (!/^sub_\S+$/.test(subscription)) fail("id", `A subscription's id starts with sub_. ${HOW_TO_EXPORT}`);
  if (!isCustomerId(customer) && !isCustomerAccountId(customer))
    fail("customer", "A customer's id starts with cus_.");
  const status = (text("status") ?? "").toLowerCase().replace(/[ -]/g, "_").replace("cancelled", "canceled");
  if (!STATUSES.includes(status)) fail("status", `Stripe's statuses are ${STATUSES.join(", ")}.`);
  const currency = parse(
    "currency",
    (cell) => /^[a-z]{3}$/i.exec(cell)?.[0].toLowerCase(),
    "It must be a code such as usd.",
  );

  return {
    subscription,
    customer,
    email: text("email"),
    status,
    price: text("price"),
    productId: text("productId"),
    productName: text("productName"),
    quantity:
      columns.quantity === undefined ? 1 : parse("quantity", parseCount, "It must be a whole number."),
    currency,
    amount: parse("amount", (cell) => parseMoney(cell, currency), "It must be an amount such as 1200.50."),
    unit: UNITS.find((unit) => text("interval")?.toLowerCase().includes(unit)) ?? null,
    hasCoupon: text("coupon") !== null,
    createdAt: time("created"),
    periodStart: time("periodStart"),
    periodEnd: time("periodEnd"),
    trialEnd: time("trialEnd"),
    canceledAt: time("canceledAt"),
    cancelAt: time("cancelAt"),
    endedAt: time("endedAt"),
    endsWithPeriod: parse("endsWithPeriod", parseFlag, "It must be true or false.") ?? false,
    metadata: Object.fromEntries(
      metadata.flatMap(([key, index]) =>
        isEmptyCell(cells[index] ?? "") ? [] : [[key, (cells[index] ?? "").replace(/^(\d+)\.0$/, "$1")]],
      ),
    ),
  };
}

function parseTime(cell: string, order: DateOrder): number | undefined {
  return parsePeriodEnd(toYearFirst(cell, order))?.periodEnd;
}

/**
 * The export has major units, with a decimal comma in some languages. Three digits after the last separator are
 * thousands, unless the currency has three decimals or the amount is below one.
 */
function parseMoney(cell: string, currency: string | null): number | undefined {
  const digits = cell.replace(/^[^\d.,-]{1,4}|[^\d.,]{1,4}$|[\s'’]/g, "");
  const [, whole = "", fraction = ""] = /^([\d.,]*?)(?:[.,](\d+))?$/.exec(digits) ?? [];
  if (!/\d/.test(whole + fraction)) return undefined;
  const decimals = decimalsOf(currency ?? "usd");
  const isGrouped = fraction.length === 3 && decimals !== 3 && /^[1-9]/.test(whole);
  const value = Number(`0${whole.replace(/[.,]/g, "")}${isGrouped ? "" : "."}${fraction}`);
  return Number((value * 10 ** decimals).toFixed(6));
}
