// The stored form of an entitlement, and how to evaluate it at a given time. The SDK also runs this file.
import type { Features } from "./catalog";
import { earliest } from "./collections";

export type GrantSource = { type: "subscription" | "purchase" | "override"; id: string };

export type Grant = {
  /** `kept` is a canceled plan that lasts while credits remain. */
  kind: "paid" | "override" | "trial" | "grace" | "kept";
  source: GrantSource;
  /** Null for an override of one feature. */
  plan: string | null;
  /** A base plan's rank in the catalog. Null for a grant that adds to a base plan. */
  rank: number | null;
  features: Features;
  /** The units that `features` were computed from. Set only for a base plan with `perUnit`. */
  quantity?: number;
  /** Set on a grant that follows another: a plan kept after it is canceled, or after an upgrade's grace. */
  from?: number;
  until: number | null;
  periodEnd: number | null;
};

/** Every entry has its own end time, so access ends on time even if no process is running. */
export type StoredEntitlement = {
  default: { plan: string; features: Features };
  grants: Grant[];
  /** A null feature blocks the whole account. */
  blocks: { id: string; feature: string | null; until: number }[];
  /** The features that paying an overdue invoice would restore. */
  overdue: { features: Features; until: number | null }[];
  /** Best plan first. */
  pending: { plan: string; until: number | null }[];
};

export type Status = "active" | "trialing" | "grace" | "override" | "blocked" | "free";

export type Access = {
  plan: string;
  status: Status;
  features: Features;
  /** How many units of the plan the account has. Set only if the plan has `perUnit`. */
  quantity?: number;
  periodEnd: number | null;
  graceUntil: number | null;
  pendingPlan: string | null;
  sources: (GrantSource & { plan: string | null; until: number | null })[];
};

/** If two grants give the same plan, the kind listed first decides the status. */
const STATUS_BY_KIND = {
  paid: "active",
  override: "override",
  trial: "trialing",
  grace: "grace",
  kept: "active",
} as const;
const KINDS = Object.keys(STATUS_BY_KIND);

export function unexpiredAt<T extends { until: number | null }>(items: T[], now: number): T[] {
  return items.filter(({ until }) => until === null || until > now);
}

/** Returns when the access next changes if no new fact arrives. */
export function nextChange(
  { grants, blocks, overdue, pending }: StoredEntitlement,
  now: number,
): number | null {
  const ends = [...grants, ...blocks, ...overdue, ...pending].map(({ until }) => until);
  return earliest(
    [...ends, ...grants.map(({ from = null }) => from)].filter((time) => time !== null && time > now),
  );
}

/** Checks own properties only, because a feature name is user input and may be `constructor`. */
export function allowanceOf(features: Features, name: string): true | number | undefined {
  return Object.hasOwn(features, name) ? features[name] : undefined;
}

/** The part of `accessAt` that a check needs. `bases` has the grants of base plans, best first. */
export function featuresAt(entitlement: StoredEntitlement, now: number) {
  const blocks = unexpiredAt(entitlement.blocks, now);
  const blocked = blocks.some(({ feature }) => feature === null);
  const grants = blocked ? [] : activeGrants(entitlement, now);
  const bases = grants
    .filter(({ rank }) => rank !== null)
    .sort(
      (a, b) =>
        (b.rank ?? 0) - (a.rank ?? 0) ||
        KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) ||
        periodEndOf(b) - periodEndOf(a),
    );

  const features = blocked ? new Map<string, true | number>() : mergeFeatures(entitlement, bases, grants);
  for (const { feature } of blocks) if (feature !== null) features.delete(feature);
  return { plan: bases[0]?.plan ?? entitlement.default.plan, features, blocked, grants, bases };
}

export function accessAt(entitlement: StoredEntitlement, now: number): Access {
  const { plan, features, blocked, grants, bases } = featuresAt(entitlement, now);
  const [primary] = bases;
  const graceEnds = grants.flatMap(({ kind, until }) => (kind === "grace" && until !== null ? [until] : []));
  const pending = unexpiredAt(entitlement.pending, now).find((upgrade) => upgrade.plan !== plan);
  const quantities = bases.flatMap((base) => (base.plan === plan ? (base.quantity ?? []) : []));
  return {
    plan,
    status: blocked ? "blocked" : statusOf(primary, grants),
    features: Object.fromEntries(features),
    ...(quantities.length > 0 && { quantity: Math.max(...quantities) }),
    periodEnd: primary?.periodEnd ?? null,
    graceUntil: graceEnds.length > 0 ? Math.min(...graceEnds) : null,
    pendingPlan: pending?.plan ?? null,
    sources: grants.map(({ source: { type, id }, plan, until }) => ({ type, id, plan, until })),
  };
}

/** Of equivalent grants, such as a pass bought twice, the one that lasts longer supplies the period end. */
const periodEndOf = ({ periodEnd }: Grant) => periodEnd ?? Number.MAX_SAFE_INTEGER;

function activeGrants(entitlement: StoredEntitlement, now: number): Grant[] {
  const active = unexpiredAt(entitlement.grants, now).filter(({ from = now }) => from <= now);
  const paysForBase = active.some(({ kind, rank }) => kind === "paid" && rank !== null);
  return active.filter(({ kind }) => kind !== "trial" || !paysForBase);
}

function statusOf(primary: Grant | undefined, grants: Grant[]): Status {
  if (primary) return STATUS_BY_KIND[primary.kind];
  return grants.some(({ kind }) => kind === "override") ? "override" : "free";
}

function mergeFeatures(
  entitlement: StoredEntitlement,
  bases: Grant[],
  grants: Grant[],
): Map<string, true | number> {
  const features = new Map<string, true | number>();
  const include = (more: Features, join: (a: number, b: number) => number) => {
    for (const [name, value] of Object.entries(more)) {
      const had = features.get(name) ?? 0;
      features.set(name, had === true || value === true ? true : join(had, value));
    }
  };

  // Grace must never give less than the default plan that follows it.
  if (bases.every(({ kind }) => kind === "grace")) include(entitlement.default.features, Math.max);
  for (const base of bases) include(base.features, Math.max);
  for (const grant of grants) if (grant.rank === null) include(grant.features, (a, b) => a + b);
  return features;
}
