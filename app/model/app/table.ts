// What can be told about the app's table only from all of its rows.

import type { Catalog } from "../catalog";
import { rowEndOf } from "./period";
import type { AppRow, UnreadableCell } from "./row";
import { type AccessRow, hasEndedStatus, withoutAccess } from "./several-rows";

export type TableShape = {
  /** Some account has rows that differ in plan or status. In such a table, an ended status gives no access. */
  hasHistory: boolean;
  /** The optional columns in which most values cannot be read. They probably mean something else. */
  unreadableColumns: UnreadableCell[];
};

export const PLAIN_TABLE: TableShape = { hasHistory: false, unreadableColumns: [] };

/** This many bad values are faults of their rows, whatever share of the column they are. */
const TOLERATED_UNREADABLE = 3;

const rolesOf = ({ unreadableColumns }: TableShape) => unreadableColumns.map(({ role }) => role).sort();

export const isSameShape = (a: TableShape, b: TableShape) =>
  a.hasHistory === b.hasHistory && rolesOf(a).join() === rolesOf(b).join();

type ValueRow = Pick<AppRow, "value" | "plan" | "fields">;

export const showsHistory = (a: ValueRow, b: ValueRow) =>
  a.value !== b.value || a.plan !== b.plan || a.fields.endedValue !== b.fields.endedValue;

/** Such a row gives no access, whether the app goes by its status or by its plan and end. */
export const hasEndedAndExpired = (row: AppRow, now: number) =>
  hasEndedStatus(row) && (rowEndOf(row.fields) ?? Infinity) <= now;

export function applyShape(row: AppRow, shape: TableShape, catalog: Catalog, now: number): AppRow {
  const isOver = shape.hasHistory ? hasEndedStatus(row) : hasEndedAndExpired(row, now);
  if (!isOver) return withoutUnreadableColumns(row, shape);
  const ended = withoutAccess(row, catalog);
  return { ...ended, value: null, fields: { ...ended.fields, endedValue: row.value ?? "" } };
}

export function withoutUnreadableColumns<Row extends AccessRow>(row: Row, shape: TableShape): Row {
  if (!row.fields.unreadable) return row;
  const { unreadable: all, ...fields } = row.fields;
  const unreadable = all.filter(({ role }) => !rolesOf(shape).includes(role));
  return { ...row, fields: unreadable.length > 0 ? { ...fields, unreadable } : fields };
}

/** Counts the readable and unreadable values of each optional column. */
export class ColumnTally {
  private readonly readable = new Map<string, number>();
  private readonly unreadable = new Map<string, { count: number; first: UnreadableCell }>();

  add({ fields }: AccessRow): void {
    const { quantity, periodEnd, addons, used = {}, unreadable = [] } = fields;
    const count = (role: string) => this.readable.set(role, (this.readable.get(role) ?? 0) + 1);
    if (quantity !== undefined) count("quantity");
    if (periodEnd !== undefined) count("period_end");
    if (addons) count("addons");
    for (const name of Object.keys(used)) count(`used_${name}`);
    for (const cell of unreadable.filter(({ role }) => role !== "plan")) {
      const { count = 0, first = cell } = this.unreadable.get(cell.role) ?? {};
      this.unreadable.set(cell.role, { count: count + 1, first });
    }
  }

  /** The optional columns that have a readable value in some row. */
  listReadableRoles(): string[] {
    return [...this.readable.keys()];
  }

  /** Returns an example from each column in which most values cannot be read. */
  listUnreadableColumns(): UnreadableCell[] {
    return [...this.unreadable]
      .filter(([role, { count }]) => count > Math.max(TOLERATED_UNREADABLE, this.readable.get(role) ?? 0))
      .map(([, { first }]) => first);
  }
}

export const describeUnreadableColumn = ({ column, value, why }: UnreadableCell) =>
  `The column "${column}" was not checked, because most of its values cannot be read, such as ${JSON.stringify(value)}. ${why}`;
