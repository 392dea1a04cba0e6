// Reports a problem when an app still acts on an older version of an entitlement.
import { describeWrongFeatures, directionOf, extraFeatures, isSameAccess } from "./access-change";
import { monthlyListedForAccess, monthlyPaidForAccess } from "./access-worth";
import { type Billing, emailOf } from "./billing";
import { type Catalog, planName } from "./catalog";
import type { Access } from "./entitlement";
import type { Problem } from "./findings";

export type EntitlementVersion = { version: number; at: number; access: Access };

/** `versions` runs from the one that the app acted on to the current one. Null if both give the same. */
export function outdatedSince(versions: EntitlementVersion[]): number | null {
  const [acted] = versions;
  if (!acted) return null;
  const lastEquivalent = versions.findLastIndex(({ access }) => isSameAccess(access, acted.access));
  return versions[lastEquivalent + 1]?.at ?? null;
}

type SessionHistory = { account: string; payers: string[]; billing: Billing; versions: EntitlementVersion[] };

export function detectStaleSession(
  { account, payers, billing, versions }: SessionHistory,
  catalog: Catalog,
  now: number,
): Problem | null {
  const [acted, current, since] = [versions[0], versions.at(-1), outdatedSince(versions)];
  if (!acted || !current || since === null) return null;

  const [old, due] = [acted.access, current.access];
  const stuck = directionOf(old, due, catalog) === "gain";
  const payer = payers[0] ?? null;
  const name = ({ plan }: Access) => planName(catalog, plan);
  const features = describeWrongFeatures(stuck ? extraFeatures(due, old) : extraFeatures(old, due), old, due);
  const gives = old.plan === due.plan ? `${stuck ? "less" : "more"} than is due: ${features}` : name(old);
  return {
    key: `session:${stuck ? "less" : "more"}:${account}`,
    kind: "stale_session",
    cause: "cached_session",
    account,
    payer,
    email: payer && emailOf(billing, payer),
    expected: due.plan,
    actual: old.plan,
    monthly: stuck
      ? monthlyPaidForAccess(billing, catalog, due, now)
      : monthlyListedForAccess(billing, catalog, old),
    amount: null,
    since,
    message: `Has ${name(due)}, but a session in the app still gives ${gives}.`,
    evidence: {
      stuck,
      inApp: true,
      why: `The app acted on version ${acted.version} of the entitlement, which is at version ${current.version}.`,
    },
  };
}
