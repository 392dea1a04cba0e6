// An app that still acts on an older version of an entitlement, as a problem.
import { type Billing, emailOf } from "./billing";
import { type Catalog, planName } from "./catalog";
import { directionOf, sameAccess, surplus } from "./access-change";
import { listedFor, paidFor } from "./drift";
import type { Problem } from "./findings";
import type { Access } from "./entitlement";
import { labelOf } from "./text";

export type Version = { version: number; at: number; access: Access };

/** `versions` starts with the one acted on, and ends with the present one. Null if both give the same access. */
export function outdatedSince(versions: Version[]): number | null {
  const [acted] = versions;
  if (!acted) return null;
  const lastAlike = versions.findLastIndex(({ access }) => sameAccess(access, acted.access));
  return versions[lastAlike + 1]?.at ?? null;
}

type Session = { account: string; payers: string[]; billing: Billing; versions: Version[] };

export function staleSessionOf(
  { account, payers, billing, versions }: Session,
  catalog: Catalog,
  now: number,
): Problem | null {
  const [acted, present, since] = [versions[0], versions.at(-1), outdatedSince(versions)];
  if (!acted || !present || since === null) return null;

  const [old, due] = [acted.access, present.access];
  const stuck = directionOf(old, due, catalog) === "gain";
  const payer = payers[0] ?? null;
  const name = ({ plan }: Access) => planName(catalog, plan);
  const features = (stuck ? surplus(due, old) : surplus(old, due)).map(labelOf).join(", ");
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
    monthly: stuck ? paidFor(billing, catalog, due, now) : listedFor(billing, catalog, old),
    since,
    message: `Has ${name(due)}, but a session in the app still gives ${gives}.`,
    evidence: {
      stuck,
      inApp: true,
      why: `The app acted on version ${acted.version} of the entitlement, which is at version ${present.version}.`,
    },
  };
}
