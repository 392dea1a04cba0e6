// Runs a drafted query as a run would, and sums up what it returns.
import { type AppRow, hasUnreadablePlan } from "~/model/app/row";
import { planName, rankOf } from "~/model/catalog";
import { groupBy } from "~/model/collections";
import { emailKey } from "~/model/links";
import { queryMembers } from "~/reconcile/watched-app/members";
import { collectAppRows } from "~/reconcile/watched-app/survey";
import type { DatabaseApp } from "~/reconcile/watched-app/types";

const MAX_SAMPLES = 5;

export type AppPreview = {
  accounts: number;
  withCustomer: number;
  exempt: number;
  /** Lowest first. */
  plans: { name: string; count: number }[];
  /** The values that are no plan, the commonest first. */
  unreadable: { value: string; count: number }[];
  /** One for each plan, as far as there is room. */
  samples: { row: AppRow; plan: string }[];
  warnings: string[];
};

export async function previewApp(app: DatabaseApp, now: number): Promise<AppPreview> {
  const { catalog, members } = app;
  const warnings: string[] = [];
  const rows = await collectAppRows(app, now, (warning) => warnings.push(warning));
  if (members) {
    // Any address shows whether the query runs, and whether row-level security hides rows from it.
    const { warning } = await queryMembers(app, members, emailKey(rows[0]?.email ?? null) ?? "");
    if (warning) warnings.push(warning);
  }

  const rank = (plan: string | null) => (plan === null ? catalog.plans.length : rankOf(catalog, plan));
  const nameOf = (plan: string | null) => (plan === null ? "A paid plan" : planName(catalog, plan));
  const byPlan = [
    ...groupBy(
      rows.filter((row) => !hasUnreadablePlan(row)),
      ({ plan }) => plan,
    ),
  ].sort(([a], [b]) => rank(a) - rank(b));
  return {
    accounts: rows.length,
    withCustomer: rows.filter(({ customer }) => customer !== null).length,
    exempt: rows.filter(({ fields }) => fields.exempt).length,
    plans: byPlan.map(([plan, group]) => ({ name: nameOf(plan), count: group.length })),
    unreadable: [...groupBy(rows.filter(hasUnreadablePlan), ({ value }) => value ?? "")]
      .map(([value, group]) => ({ value, count: group.length }))
      .sort((a, b) => b.count - a.count),
    samples: byPlan.slice(-MAX_SAMPLES).flatMap(([plan, [row]]) => (row ? { row, plan: nameOf(plan) } : [])),
    warnings,
  };
}
