// Lists what a write changes, for its preview and for the audit trail.
import type { FieldValue } from "~/model/findings";
import { SECOND } from "~/model/time";
import type { FixParameterName } from "~/platform/config/fix";
import type { FixParameters } from "~/reconcile/watched-app/fix-types";
import type { StoredAppRow } from "~/reconcile/watched-app/rows";
import type { WatchedApp } from "~/reconcile/watched-app/types";
import { listFixParameters } from "~/reconcile/watched-app/write-row";
import { formatPeriodEnd } from "./parameters";

export type ParameterValue = FieldValue | boolean;

/** `before` is absent if the app gave PaidUp no value. */
export type ParameterChange = { parameter: FixParameterName; before?: ParameterValue; after: ParameterValue };

export function listChanges(
  app: WatchedApp,
  row: StoredAppRow,
  parameters: FixParameters,
): ParameterChange[] {
  const { quantity, periodEnd, addons } = row.fields;
  const before: Partial<Record<FixParameterName, ParameterValue>> = {
    id: row.account_id,
    email: row.email ?? undefined,
    stripe_customer_id: row.customer ?? undefined,
    plan: row.value,
    paid: row.plan !== app.catalog.defaultPlan.key,
    quantity,
    addons,
    addons_json: addons,
    ...(periodEnd !== undefined && {
      period_end: formatPeriodEnd(periodEnd, row.fields),
      period_end_unix: Math.floor(periodEnd / SECOND),
    }),
  };
  const after = { ...parameters, addons_json: parameters.addons };
  return listFixParameters(app).map((parameter) => ({
    parameter,
    ...(before[parameter] !== undefined && { before: before[parameter] }),
    after: after[parameter],
  }));
}
