// Writes one account to the app, and puts on the audit trail only what is known to have happened.
import { isDeepStrictEqual } from "node:util";
import type { Cause } from "~/model/cause";
import { toIso } from "~/model/time";
import { type AuditAction, recordAudit } from "~/platform/audit/trail";
import { errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import type { WatchedApp } from "~/reconcile/watched-app/app";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import type { StoredAppRow } from "~/reconcile/watched-app/rows";
import { writeAppRow } from "~/reconcile/watched-app/write-row";
import { listChanges } from "./changes";
import type { FixMethod } from "./choose-method";
import { buildFixParameters } from "./parameters";

export type WriteMethod = Extract<FixMethod, { is: "write" }>;
type WriteCause = Cause & { actor: string };

/** The audit trail cannot be erased, so it gets no email. The plan has keys of its own, as in 0.1.0. */
const NOT_IN_CHANGES = ["id", "email", "plan"];

function audit(
  { db, clock }: Services,
  { comparison: { account } }: WriteMethod,
  { actor, ref: subject }: WriteCause,
  action: AuditAction,
  details: Parameters<typeof recordAudit>[1]["details"],
) {
  return db.write((tx) => recordAudit(tx, { at: clock.now(), actor, action, account, subject, details }));
}

/** Returns how many rows each statement changed. */
export async function writeAndAudit(
  services: Services,
  app: WatchedApp,
  method: WriteMethod,
  cause: WriteCause,
): Promise<number[]> {
  const { comparison, mayReduce } = method;
  const { row, expected } = comparison;
  const parameters = await buildFixParameters(
    services.db.read,
    app,
    comparison,
    mayReduce,
    services.clock.now(),
  );
  const changes = listChanges(app, row, parameters).filter(
    ({ parameter }) => !NOT_IN_CHANGES.includes(parameter),
  );
  const plan = { plan: expected.plan, before: row.value, after: parameters.plan };
  const details = { ...plan, ...(changes.length > 0 && { changes }) };
  // SQL has made its changes by then. A connector has not been called yet, and may write nothing.
  const action = app.connector ? "app.write_requested" : "app.written";

  let recorded: number[] | undefined;
  try {
    await writeAppRow(app, parameters, async (changed = []) => {
      const counts = changed.length > 1 && { rowsChanged: changed };
      await audit(services, method, cause, action, { ...details, ...counts });
      recorded = changed;
    });
  } catch (error) {
    if (recorded)
      await audit(services, method, cause, "app.write_failed", { ...plan, error: errorMessage(error) });
    throw error;
  }
  return recorded ?? [];
}

/** A connector's 2xx proves nothing, so the result is what the next read of the row shows. */
export async function auditConnectorResult(
  services: Services,
  method: WriteMethod,
  after: Comparison["row"],
  cause: WriteCause,
): Promise<void> {
  if (!after) return;
  const { row: before, expected } = method.comparison;
  const changes = listFieldChanges(before, after);
  if (changes.length > 0 || before.value !== after.value) {
    const plan = { plan: expected.plan, before: before.value, after: after.value };
    await audit(services, method, cause, "app.written", { ...plan, ...(changes.length > 0 && { changes }) });
  } else if (method.fields.length > 0) {
    const error = "The app's connector accepted the fix, but the row had not changed when it was read again.";
    await audit(services, method, cause, "app.write_failed", { error });
  }
}

function listFieldChanges(before: StoredAppRow, after: StoredAppRow) {
  const valuesOf = ({ fields }: StoredAppRow) =>
    new Map(
      Object.entries({
        quantity: fields.quantity ?? null,
        period_end: toIso(fields.periodEnd ?? null),
        addons: fields.addons ?? null,
      }),
    );
  const old = valuesOf(before);
  return [...valuesOf(after)]
    .map(([parameter, value]) => ({ parameter, before: old.get(parameter) ?? null, after: value }))
    .filter((change) => !isDeepStrictEqual(change.before, change.after));
}
