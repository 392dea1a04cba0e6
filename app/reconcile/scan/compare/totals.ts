// Counts what a scan compared, so that its findings can be seen as shares of it.

import type { Billing } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { earliest } from "~/model/collections";
import type { Access } from "~/model/entitlement";
import type { Problem } from "~/model/findings";
import { LinkKeyTally } from "~/model/inference/link-keys";
import { increment, type PlanCounts } from "~/model/inference/sales";
import { purchasesIn } from "~/model/purchases";
import { formatCount } from "~/model/text";
import type { UserRow } from "../users/user-row";
import { isJudged } from "./coverage";

export class ScanTotals {
  /** The judged rows by the paid plan that they have, and by the paid plan that is due to them. */
  readonly having: PlanCounts = new Map();
  readonly due: PlanCounts = new Map();
  /** When the newest payer whose row has a paid plan began to pay. */
  newestWithPlan = 0;
  /** For each finding of a payer who lacks a plan or a row: when they began to pay, and for which plan. */
  readonly lacking = new Map<Problem, { since: number | null; plan: string }>();
  /** The metadata of the payers that match no row. */
  readonly unmatchedKeys: LinkKeyTally;
  readonly #unchecked = new Map<string, number>();

  constructor(
    private readonly catalog: Catalog,
    isRowId: (value: string) => boolean,
  ) {
    this.unmatchedKeys = new LinkKeyTally(isRowId);
  }

  addRow(row: UserRow, billing: Billing, expected: Access, findings: Problem[]): void {
    if (!isJudged(row)) return;
    const free = this.catalog.defaultPlan.key;
    if (row.plan !== free && !row.fields.exempt) increment(this.having, row.plan);
    if (expected.plan === free) return;
    increment(this.due, expected.plan);
    if (row.plan === free) this.addLacking(billing, expected, findings);
    else this.newestWithPlan = Math.max(this.newestWithPlan, startOf(billing, expected) ?? 0);
  }

  addLacking(billing: Billing, access: Access, findings: Problem[]): void {
    for (const finding of findings)
      this.lacking.set(finding, { since: startOf(billing, access), plan: access.plan });
  }

  addUnchecked(reason: string): void {
    increment(this.#unchecked, reason);
  }

  describeUnchecked(): string[] {
    return [...this.#unchecked].map(
      ([reason, count]) => `Not checked in full: ${formatCount(count, "user")} ${reason}.`,
    );
  }
}

function startOf(billing: Billing, { sources }: Access): number | null {
  const gives = ({ id }: { id: string }) => sources.some((source) => source.id === id);
  const subscribed = earliest(billing.subscriptions.filter(gives).map(({ createdAt }) => createdAt));
  return (
    subscribed ??
    earliest(
      purchasesIn(billing)
        .filter(gives)
        .map(({ paidAt }) => paidAt),
    )
  );
}
