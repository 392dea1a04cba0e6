// Judges one complete read of the app: the shape of its table, and whether enough of it is readable.
import { type AppRow, hasUnreadablePlan } from "~/model/app/row";
import { hasEndedStatus, mergeRows } from "~/model/app/several-rows";
import {
  applyShape,
  ColumnTally,
  describeUnreadableColumn,
  hasEndedAndExpired,
  showsHistory,
  type TableShape,
} from "~/model/app/table";
import type { Catalog } from "~/model/catalog";
import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import { readAppRows } from "./app";
import { NO_ID } from "./row-parser";
import type { OnHiddenRows, WatchedApp } from "./types";

type Fault = "id" | "plan" | "ended";

function faultOf(row: AppRow, now: number): Fault | null {
  if (row.id === NO_ID) return "id";
  if (hasEndedStatus(row)) return hasEndedAndExpired(row, now) ? null : "ended";
  return hasUnreadablePlan(row) ? "plan" : null;
}

function describeFault({ id, fields }: AppRow): string {
  const [cell] = fields.unreadable ?? [];
  if (id === NO_ID || !cell) return "A row of the app has an id that is empty, too long or not text.";
  return `The app's row ${id} has ${JSON.stringify(cell.value)} in its column ${cell.column}. ${cell.why}`;
}

export class Survey {
  hasHistory = false;
  private rows = 0;
  private readonly columns = new ColumnTally();
  private readonly faults = new Map<Fault, { count: number; first: AppRow }>();

  add(rows: AppRow[], now: number): void {
    this.rows += rows.length;
    for (const row of rows) {
      this.columns.add(row);
      const fault = faultOf(row, now);
      if (!fault) continue;
      const { count = 0, first = row } = this.faults.get(fault) ?? {};
      this.faults.set(fault, { count: count + 1, first });
    }
  }

  get shape(): TableShape {
    return { hasHistory: this.hasHistory, unreadableColumns: this.columns.listUnreadableColumns() };
  }

  get comparedFields(): string[] {
    return ["plan", ...this.columns.listReadableRoles()];
  }

  /** Most rows being unreadable points to a wrong query or config, and not to faults in the app. */
  assertMostlyReadable(): void {
    const faults = [...this.faults]
      .flatMap(([fault, tally]) => (fault === "ended" && this.hasHistory ? [] : [tally]))
      .sort((a, b) => b.count - a.count);
    const count = faults.reduce((total, fault) => total + fault.count, 0);
    if (!faults[0] || count <= this.rows / 2) return;
    const share = `${count.toLocaleString("en-US")} of the app's ${formatCount(this.rows, "row")}`;
    throw new AppError(
      "invalid",
      `${share} cannot be read, so nothing was compared. ${describeFault(faults[0].first)}`,
    );
  }

  /** A row with no id may be any account's, so a missing row is then no evidence. */
  describeRowsWithoutId(): string | null {
    const count = this.faults.get("id")?.count;
    if (!count) return null;
    return `In ${formatCount(count, "row")} of the app, the id is empty, too long or not text. Those were not checked.`;
  }
}

/** Two rows of one account, as one. */
export function mergeAppRows(a: AppRow, b: AppRow, catalog: Catalog, now: number): AppRow {
  const merged = mergeRows(a, b, catalog, now);
  return { ...merged, customer: merged.customer ?? a.customer ?? b.customer };
}

/** Reads the whole app into memory, with one row for each account. `warn` is told what was not checked. */
export async function collectAppRows(
  app: WatchedApp,
  now: number,
  onHiddenRows: OnHiddenRows,
  warn = onHiddenRows,
): Promise<AppRow[]> {
  const survey = new Survey();
  const first = new Map<string, AppRow>();
  const more: AppRow[] = [];
  for await (const rows of readAppRows(app, onHiddenRows)) {
    survey.add(rows, now);
    for (const row of rows.filter(({ id }) => id !== NO_ID)) {
      const earlier = first.get(row.id);
      if (earlier) more.push(row);
      else first.set(row.id, row);
      survey.hasHistory ||= earlier !== undefined && showsHistory(earlier, row);
    }
  }
  survey.assertMostlyReadable();
  const { shape } = survey;
  const withoutId = survey.describeRowsWithoutId();
  if (withoutId) onHiddenRows(withoutId);
  for (const column of shape.unreadableColumns) warn(describeUnreadableColumn(column));

  for (const [id, row] of first) first.set(id, applyShape(row, shape, app.catalog, now));
  for (const row of more)
    first.set(
      row.id,
      mergeAppRows(first.get(row.id) ?? row, applyShape(row, shape, app.catalog, now), app.catalog, now),
    );
  return [...first.values()];
}
