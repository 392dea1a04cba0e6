import type { Selectable } from "kysely";
import type { Sql } from "~db/database";
import type { Tables } from "~db/tables";

export type OverrideRecord = Selectable<Tables["overrides"]>;

/** `active` means that it has not ended. `withEffects` says whether it does anything. */
type OverrideState = "active" | "expired" | "revoked" | "extended";

export function stateOfOverride(
  { revoked_by, ended_at, expires_at }: OverrideRecord,
  now: number,
): OverrideState {
  if (revoked_by !== null) return "revoked";
  if (ended_at !== null && ended_at < expires_at) return "extended";
  return ended_at === null && expires_at > now ? "active" : "expired";
}

export type OverrideFilter = {
  account?: string;
  state?: "active" | "ended";
  endsBy?: number;
  /** Keeps the overrides of any of these plans and features. */
  targets?: Pick<OverrideRecord, "plan" | "feature">[];
};

/** Compares expiry with `now`, so the result does not depend on the timer that marks an override as ended. */
export function buildOverrideQuery(db: Sql, filter: OverrideFilter, now: number) {
  let query = db.selectFrom("overrides");
  if (filter.account) query = query.where("account_id", "=", filter.account);
  if (filter.endsBy) query = query.where("expires_at", "<=", filter.endsBy);
  const { targets } = filter;
  if (targets)
    query = query.where((is) =>
      is.or(
        targets.map(({ plan, feature }) =>
          plan === null ? is("feature", "=", feature) : is("plan", "=", plan),
        ),
      ),
    );
  if (!filter.state) return query;
  return query.where((eb) => {
    const active = eb.and([eb("ended_at", "is", null), eb("expires_at", ">", now)]);
    return filter.state === "active" ? active : eb.not(active);
  });
}
