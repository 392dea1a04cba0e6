// Reads what access a row gives from its plan, paid and status columns, and notes what it would have to guess.
import { rankOf } from "~/model/catalog";
import type { ValueMeaning } from "~/platform/config/scan";
import { splitList } from "~/reconcile/watched-app/field-values";
import {
  ACCESS_KINDS,
  type AccessKind,
  createPlanParser,
  fold,
  isEmptyCell,
} from "~/reconcile/watched-app/plan-values";
import { quoteCell } from "../files/cells";
import type { AccessColumn, Contradiction, Example } from "./access-questions";
import type { Layout } from "./layout/roles";
import { columnKey, type TableRow } from "./layout/table";
import type { ExportReadOptions } from "./options";
import { meaningOfStatus } from "./statuses";

/** What one cell says. `plan` is null for access on a plan that is not named. */
type Reading = { plan: string | null; exempt?: string; unjudged?: string };

type RowAccess = Reading & {
  /** Set if the row names a paid plan, and its status or paid column says that it has ended. */
  ended?: boolean;
};

export const PAST_DUE_REASON = "with the status past_due, on which apps differ";

export class AccessReader {
  readonly main: AccessColumn;
  readonly others: AccessColumn[];
  private readonly free: string;
  private readonly parsers;
  private readonly meanings: Map<string, ValueMeaning>;
  readonly unknown = new Map<string, Example>();
  readonly contradictions = new Map<AccessKind, Contradiction>();

  constructor(
    private readonly layout: Layout,
    private readonly options: ExportReadOptions,
  ) {
    const { catalog, planValues, prices, answers } = options;
    const [main, ...others] = ACCESS_KINDS.flatMap((kind) => {
      const index = layout.columns[kind];
      return index === undefined
        ? []
        : [{ kind, index, heading: layout.table.headings[index] ?? "", key: columnKey(layout.table, index) }];
    });
    if (!main) throw new Error("A layout has no column for access.");
    this.main = main;
    this.others = others;
    this.free = catalog.defaultPlan.key;
    const parser = (kind: AccessKind) => createPlanParser(catalog, planValues, kind, prices);
    this.parsers = { plan: parser("plan"), paid: parser("paid"), status: parser("status") };
    this.meanings = new Map(
      Object.entries(answers?.values ?? {}).map(([word, meaning]) => [fold(word), meaning]),
    );
  }

  /** Whether the cell has a word that the main column may hold. */
  isKnown(cell: string): boolean {
    return cell !== "" && this.readWord(this.main, cell) !== undefined;
  }

  namesPaidPlan(cell: string): boolean {
    return ![undefined, this.free].includes(this.parsers[this.main.kind](cell) ?? undefined);
  }

  /** The main column gives the plan. The others can only take it away. */
  read(row: TableRow): RowAccess {
    const mainCell = row.cells[this.main.index] ?? "";
    // The plan of an ended row needs no question, and may no longer be sold.
    if (this.hasEnded(row) && !this.readWord(this.main, mainCell)) return { plan: this.free, ended: true };
    const access: RowAccess = this.readCell(this.main, row);
    for (const column of this.others) {
      const cell = row.cells[column.index] ?? "";
      const decides = column.kind === "status" ? this.layout.statusDecides : this.layout.named.has("paid");
      if (isEmptyCell(cell) && !decides) continue;
      const other = this.readCell(column, row);
      access.exempt ??= other.exempt;
      // A row with no plan gives no access, whatever the app does when a payment is late.
      if (access.plan !== this.free || other.unjudged !== PAST_DUE_REASON) access.unjudged ??= other.unjudged;

      if (access.plan !== this.free && other.plan === this.free) {
        if (!decides && !this.meanings.has(fold(cell))) this.noteContradiction(column, row, mainCell);
        return { plan: this.free, ended: true };
      }
      if (access.plan !== this.free || other.plan === this.free) continue;
      // A subscription with several prices has none in its own row. "active" beside no plan is otherwise no
      // contradiction, because it may be the status of the account itself.
      if (decides && isEmptyCell(mainCell) && /price/i.test(this.main.heading)) return other;
      if (column.kind === "paid" && !decides) this.noteContradiction(column, row, mainCell);
    }
    return access;
  }

  private hasEnded({ cells }: TableRow): boolean {
    const status = this.others.find(({ kind }) => kind === "status");
    if (!status || !this.layout.statusDecides) return false;
    return this.readWord(status, cells[status.index] ?? "")?.plan === this.free;
  }

  private readCell(column: AccessColumn, { cells, number }: TableRow): Reading {
    const cell = cells[column.index] ?? "";
    const whole = this.readWord(column, cell);
    if (whole) return whole;

    // A member may have several tiers, and has the best of them.
    const readings = ((column.kind === "plan" && splitList(cell)) || [cell]).map((word): Reading => {
      const reading = this.readWord(column, word);
      if (reading) return reading;
      const key = `${column.kind} ${fold(word)}`;
      const example = this.unknown.get(key) ?? { column, cell: word, row: number, rows: 0 };
      this.unknown.set(key, { ...example, rows: example.rows + 1 });
      return { plan: null };
    });
    const rank = ({ plan }: Reading) =>
      plan === null ? Number.MAX_SAFE_INTEGER : rankOf(this.options.catalog, plan);
    return readings.sort((a, b) => rank(b) - rank(a))[0] ?? { plan: this.free };
  }

  private readWord({ kind, heading }: AccessColumn, word: string): Reading | undefined {
    const answered = this.meanings.get(fold(word));
    const plan = answered ? undefined : this.parsers[kind](word);
    if (plan !== undefined) return { plan };
    const common = meaningOfStatus(word);
    switch (answered ?? (kind === "status" || common === "exempt" ? common : undefined)) {
      case "access":
        return { plan: null };
      case "no_access":
        return { plan: this.free };
      case "exempt":
        return { plan: null, exempt: `Its "${heading}" is ${quoteCell(word)}` };
      case "not_judged":
        return {
          plan: null,
          unjudged: answered ? `whose "${heading}" is ${quoteCell(fold(word))}` : PAST_DUE_REASON,
        };
      case undefined:
        return undefined;
    }
  }

  private noteContradiction(column: AccessColumn, { cells, number }: TableRow, mainCell: string): void {
    const first = this.contradictions.get(column.kind);
    if (first) first.rows += 1;
    else
      this.contradictions.set(column.kind, {
        column,
        cell: cells[column.index] ?? "",
        row: number,
        rows: 1,
        mainCell,
      });
  }
}
