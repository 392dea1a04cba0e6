import { listStripeFields } from "~/model/app/stripe-fields";
import { getState } from "~/platform/install/state";
import type { AccountSnapshot } from "~/reconcile/status/snapshot";
import { judgeAppFields } from "~/reconcile/status/sources";
import type { Sql } from "~db/database";

export type AppRowView = Awaited<ReturnType<typeof loadAppRowView>>;

/** Returns the account's row in the user's app and its verdicts, or null if no app is watched. */
export async function loadAppRowView(db: Sql, snapshot: AccountSnapshot) {
  const { app, catalog, comparison, now, appError } = snapshot;
  if (!app) return null;

  const { row, hasDrift } = comparison;
  // The stored facts are behind Stripe while there is drift, so they must not be shown as Stripe's.
  const drift = snapshot.findings.find(({ isDrift, state }) => isDrift && state === "open");
  const stripe = hasDrift ? { plan: drift?.expected ?? null } : listStripeFields(comparison, catalog, now);
  const inStripe = new Map(Object.entries(stripe));
  const fields = judgeAppFields(snapshot).map((verdict) => ({
    ...verdict,
    stripe: inStripe.get(verdict.field) ?? null,
  }));
  return {
    row: row && {
      ...{ value: row.value, plan: row.plan, email: row.email, customer: row.customer },
      exempt: row.fields.exempt ?? null,
      readAt: row.read_at,
    },
    fields,
    error: appError,
    ignoredColumns: (await getState(db, "appShape"))?.ignoredColumns ?? [],
  };
}
