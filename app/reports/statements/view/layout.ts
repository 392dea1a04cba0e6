// A statement as text in sections and tables. The dashboard's page and the HTML file both render this.

import { formatMoneyInFull, type Money } from "~/model/money";
import { formatDate } from "~/platform/format";
import type { Customer } from "../context";
import type { Statement } from "../schema";

/** `aside` is a second, quieter line. `customer` lets the dashboard link to that customer's page. */
export type Cell = { text: string; aside?: string; customer?: Customer };
export type Row = { key: number; cells: Cell[]; style?: "total" | "part" };
/** `width` is a percentage, for print. Columns without one share the rest. */
export type Column = { header: string; isFigure?: boolean; width?: number };

/** Rows are formatted on demand, because a page shows only a few of what may be thousands. */
export type ViewTable = {
  id: string;
  title?: string;
  columns: Column[];
  count: number;
  rows(from?: number, to?: number): Row[];
};

export type Section = {
  id: string;
  title: string;
  lead: string;
  facts?: [string, string][];
  tables: ViewTable[];
  notes: string[];
};

type Content = string | Cell;
type RowContent = Content[] | { cells: Content[]; style: Row["style"] };

/** Returns no table if there are no items. */
export function tableOf<Item>(
  heading: Pick<ViewTable, "id" | "title" | "columns">,
  items: Item[],
  toRow: (item: Item) => RowContent,
): ViewTable[] {
  const format = (item: Item, key: number): Row => {
    const content = toRow(item);
    const { cells, style } = Array.isArray(content) ? { cells: content, style: undefined } : content;
    return { key, cells: cells.map((cell) => (typeof cell === "string" ? { text: cell } : cell)), style };
  };
  if (items.length === 0) return [];
  return [{ ...heading, count: items.length, rows: (from, to) => items.slice(from, to).map(format) }];
}

export const figure = (header: string, width?: number): Column => ({ header, isFigure: true, width });

export const NOTHING = "–";

export const dayOf = (time: string) => formatDate(Date.parse(time));
export const timeOf = (time: string) => `${dayOf(time)}, ${time.slice(11, 16)}`;
export const timeCell = (time: string): Cell => ({ text: dayOf(time), aside: time.slice(11, 16) });

export const amountOf = (amount: number, currency: string) => formatMoneyInFull({ amount, currency });
export const amountsOf = (amounts: Money[]) => amounts.map(formatMoneyInFull).join(" and ");

export const customerCell = ({ account, payer }: Customer, aside?: string): Cell => ({
  text: account ?? payer ?? NOTHING,
  aside,
  customer: { account, payer },
});

export const joinPresent = (parts: (string | false | null | undefined)[], separator = " ") =>
  parts.filter(Boolean).join(separator);

export const endOf = ({ partial }: Pick<Statement, "partial">) =>
  partial ? "when this was issued" : "at the month's end";
