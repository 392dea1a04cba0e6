// Loads the access that an account had at a past time, the reasons for it, and how it compared with Stripe.
import { z } from "zod";
import { withEmails } from "~/billing/accounts/people";
import { describeChange } from "~/billing/entitlements/describe";
import { assertAccountExists, listEntitlementChanges } from "~/billing/entitlements/entitlements";
import { loadAccountBilling } from "~/billing/links/links";
import { type Catalog, planName } from "~/model/catalog";
import { accessAt, type StoredEntitlement, unexpiredAt } from "~/model/entitlement";
import { DAY, MINUTE, toIso } from "~/model/time";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { listPastPayments } from "./past-payments";
import { findPastLeak, listPastFindings } from "./past-problems";
import { judgePast } from "./past-verdict";
import { CHANGE_CAUSE_PHRASES } from "./timeline";

export const pointInTimeSchema = z.object({
  date: z.iso.date("Write a date as 2026-03-31.").optional(),
  time: z.iso.time({ precision: -1, error: "Write a time as 14:30." }).optional(),
});
type PointInTime = z.infer<typeof pointInTimeSchema>;

/** Returns the end of the requested day or minute, but no later than now. */
function toTimestamp({ date, time }: PointInTime, now: number): number {
  const day = date ?? toIso(now).slice(0, 10);
  return Math.min(now, (time ? Date.parse(`${day}T${time}Z`) + MINUTE : Date.parse(day) + DAY) - 1);
}

export async function loadAccountHistory(
  { db, clock, catalog }: Services,
  account: string,
  requested: PointInTime,
  cursor?: string,
) {
  await assertAccountExists(db.read, account);
  const at = toTimestamp(requested, clock.now());
  const plans = await catalog(db.read);
  const { data, next } = await listEntitlementChanges(db.read, account, { cursor });
  const versions = data.map(({ version, at, before, after, cause }) => ({
    ...{ version, at, actor: cause.actor ?? null },
    change: describeChange(before, after, (plan) => planName(plans, plan)),
    why: CHANGE_CAUSE_PHRASES[cause.kind],
  }));
  const [person] = await withEmails(db.read, [{ account }]);
  return {
    account,
    email: person?.email ?? null,
    requested,
    at,
    past: await loadPastState(db.read, plans, account, at),
    versions: { data: versions, next },
  };
}

export type PastStateView = NonNullable<Awaited<ReturnType<typeof loadPastState>>>;

/** Returns null for a time before PaidUp first read Stripe, although a finding may be dated from before that. */
async function loadPastState(db: Sql, catalog: Catalog, account: string, at: number) {
  const access = await loadPastAccess(db, account, at);
  const watchedFrom = (await getState(db, "importedAt")) ?? (await getState(db, "firstStart"));
  if (!access && at < (watchedFrom ?? Infinity)) return null;

  const { payers, billing } = await loadAccountBilling(db, account);
  const state = {
    access,
    payments: listPastPayments(billing, catalog, at, access?.reasons.map(({ id }) => id) ?? []),
    findings: await listPastFindings(db, account, payers, at, access?.plan),
    leak: await findPastLeak(db, account, payers, at),
  };
  return { ...state, ...judgePast(state, (plan) => planName(catalog, plan)) };
}

export type PastAccessView = NonNullable<Awaited<ReturnType<typeof loadPastAccess>>>;

/** Evaluates the version that was the latest at `at`, exactly as a check at that time would have. */
export async function loadPastAccess(db: Sql, account: string, at: number) {
  const row = await db
    .selectFrom("entitlement_changes")
    .select(["version", "at", "cause", "standing"])
    .where("account_id", "=", account)
    .where("at", "<=", at)
    .orderBy("version", "desc")
    .limit(1)
    .executeTakeFirst();
  if (!row) return null;
  const entry = await db
    .selectFrom("credit_entries")
    .select("balance")
    .where("account_id", "=", account)
    .where("at", "<=", at)
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();

  const [stored, cause] = [fromJson(row.standing), fromJson(row.cause)];
  const { plan, status, features, quantity = null } = accessAt(stored, at);
  return {
    ...{ plan, status, features, quantity, credits: entry?.balance ?? 0 },
    reasons: await loadAccessReasons(db, stored, at),
    grantIds: stored.grants.map(({ source }) => source.id),
    version: {
      number: row.version,
      at: row.at,
      why: CHANGE_CAUSE_PHRASES[cause.kind],
      ref: cause.ref ?? cause.run ?? null,
    },
  };
}

async function loadAccessReasons(db: Sql, stored: StoredEntitlement, at: number) {
  const { sources } = accessAt(stored, at);
  const grants = unexpiredAt(stored.grants, at)
    .filter(({ source, plan }) => sources.some((used) => used.id === source.id && used.plan === plan))
    .map(({ kind, source, plan, until }) => ({ kind, ...source, plan, until }));
  const blocks = unexpiredAt(stored.blocks, at).map(({ id, until }) => ({
    kind: "block" as const,
    type: "override" as const,
    id,
    plan: null,
    until,
  }));
  const reasons = [...blocks, ...grants];
  const overrides = await inChunks(
    reasons.map(({ id }) => id),
    (ids) =>
      db
        .selectFrom("overrides")
        .select([
          "id",
          "plan",
          "feature",
          "add",
          "quantity",
          "category",
          "reason",
          "actor",
          "approved_by as approvedBy",
        ])
        .where("id", "in", ids)
        .execute(),
  );
  return reasons.map((reason) => ({
    ...reason,
    override: overrides.find(({ id }) => id === reason.id) ?? null,
  }));
}
