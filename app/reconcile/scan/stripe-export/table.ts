// Finds the table in Stripe's subscriptions export, and says what a file is if it is not that.

import { AppError, isAppError } from "~/platform/errors";
import { parseSheets } from "../files";
import { cleanCell } from "../files/cells";
import type { Sheet, SheetRow } from "../files/sheet";

export const HOW_TO_EXPORT =
  "In Stripe's Dashboard, open Subscriptions, show all statuses, and export all dates with all columns.";

/** Each field's headings, in lower case and without "(UTC)" or punctuation. Stripe's own comes first. */
const HEADINGS = {
  id: ["id", "subscriptionid"],
  customer: ["customerid", "customer"],
  email: ["customeremail"],
  status: ["status"],
  price: ["plan", "priceid", "price", "planid"],
  productName: ["product", "productname"],
  productId: ["productid"],
  quantity: ["quantity"],
  currency: ["currency"],
  interval: ["interval"],
  amount: ["amount"],
  coupon: ["coupon"],
  created: ["created", "createddate", "startdate", "start"],
  periodStart: ["currentperiodstart"],
  periodEnd: ["currentperiodend"],
  trialEnd: ["trialend"],
  canceledAt: ["canceledat"],
  cancelAt: ["cancelat"],
  endsWithPeriod: ["cancelatperiodend"],
  endedAt: ["endedat"],
};

export type ExportField = keyof typeof HEADINGS;

export type ExportColumns = Partial<Record<ExportField, number>>;

export type ExportTable = {
  sheet: Sheet;
  heading: SheetRow;
  columns: ExportColumns;
  /** Each of the subscriptions' metadata keys, with its column. */
  metadata: [key: string, index: number][];
};

const REQUIRED = { id: "id", customer: "Customer ID", status: "Status", price: "Plan" };
const HEADING_WITHIN_ROWS = 30;

const OTHER_EXPORTS: [RegExp, string][] = [
  [/^cus_/, "customers"],
  [/^(ch|py|pi)_/, "payments"],
  [/^in_/, "invoices"],
  [/^(prod|price)_/, "products or prices"],
  [/^(txn|po)_/, "balance or payouts"],
];

const plainHeading = (heading: string) => heading.toLowerCase().replace(/\(?\butc\b\)?|_utc$|[^a-z]/g, "");

function toTable(sheet: Sheet, { number, cells: raw }: SheetRow): ExportTable {
  const cells = raw.map((cell) => cleanCell(cell).normalize("NFKC"));
  const plain = cells.map(plainHeading);
  const columns = Object.entries(HEADINGS).flatMap(([field, names]) => {
    const index = names.map((name) => plain.indexOf(name)).find((place) => place >= 0);
    return index === undefined ? [] : [[field, index]];
  });
  const metadata = cells.flatMap((cell, index): ExportTable["metadata"] => {
    const key = /^(.+?)\s*\(metadata\)$/i.exec(cell)?.[1];
    return key ? [[key, index]] : [];
  });
  return { sheet, heading: { number, cells }, columns: Object.fromEntries(columns), metadata };
}

export async function findExportTable(bytes: Buffer): Promise<ExportTable> {
  const candidates: { table: ExportTable; below: string[][] }[] = [];
  const errors: AppError[] = [];
  for (const sheet of await parseSheets(bytes)) {
    const first: SheetRow[] = [];
    try {
      for await (const row of sheet.rows())
        if (row.cells.some((cell) => cell.trim()) && first.push(row) > HEADING_WITHIN_ROWS) break;
    } catch (error) {
      // With the right delimiter, the error is thrown again when all rows are read.
      if (!isAppError(error)) throw error;
      errors.push(error);
    }
    for (const [index, row] of first.entries()) {
      const below = first.slice(index + 1).map(({ cells }) => cells.map(cleanCell));
      candidates.push({ table: toTable(sheet, row), below });
    }
  }
  const size = ({ table }: (typeof candidates)[number]) => Object.keys(table.columns).length;
  const [best] = candidates.sort((a, b) => size(b) - size(a));
  if (!best) throw errors[0] ?? new AppError("invalid", "The file has no rows.");

  const { table, below } = best;
  const missing = Object.entries(REQUIRED).flatMap(([field, name]) =>
    field in table.columns ? [] : `"${name}"`,
  );
  const ids = below.map((cells) => cells[table.columns.id ?? 0] ?? "");
  const hasSubscriptions = ids.some((id) => id.startsWith("sub_"));
  if (missing.length === 0 && (hasSubscriptions || ids.length === 0)) return table;

  const other = OTHER_EXPORTS.find(([prefix]) => ids.some((id) => prefix.test(id)))?.[1];
  let problem =
    "It is not Stripe's export of subscriptions. If it lists your users, the two files are the wrong way round: run paidup scan USERS --stripe-export SUBSCRIPTIONS.";
  if (hasSubscriptions)
    problem = `It lacks the ${missing.length > 1 ? "columns" : "column"} ${missing.join(", ")}.`;
  else if (other) problem = `It is Stripe's export of ${other}, and not of subscriptions.`;
  throw new AppError("invalid", `${problem} ${HOW_TO_EXPORT}`);
}
