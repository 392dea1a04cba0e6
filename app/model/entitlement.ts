// What is stored for an account, and what it means at a given moment. The SDK runs this file too.
import type { Features } from "./catalog";
import { earliest } from "./collections";

export type Source = { type: "subscription" | "purchase" | "override"; id: string };

export type Grant = {
  /** `kept` is a canceled plan that lasts while credits remain. */
  kind: "paid" | "override" | "trial" | "grace" | "kept";
  source: Source;
  /** Null for an override of one feature. */
  plan: string | null;
  /** A base plan's place in the catalog. Null for what adds to a base plan. */
  rank: number | null;
  features: Features;
  /** Only on a `kept` grant whose cancellation is still to come. */
  from?: number;
  until: number | null;
  periodEnd: number | null;
};

/** Everything carries its own end, so access ends on time with no process running. */
export type Standing = {
  default: { plan: string; features: Features };
  grants: Grant[];
  /** A null feature blocks the whole account. */
  blocks: { id: string; feature: string | null; until: number }[];
  /** What paying an overdue invoice would bring back. */
  overdue: { features: Features; until: number | null }[];
  /** Best plan first. */
  pending: { plan: string; until: number | null }[];
};

export type Status = "active" | "trialing" | "grace" | "override" | "blocked" | "free";

export type Access = {
  plan: string;
  status: Status;
  features: Features;
  periodEnd: number | null;
  graceUntil: number | null;
  pendingPlan: string | null;
  sources: (Source & { plan: string | null; until: number | null })[];
};

/** Where two grants give one plan, the first kind here says how it is held. */
const STATUS_BY_KIND = {
  paid: "active",
  override: "override",
  trial: "trialing",
  grace: "grace",
  kept: "active",
} as const;
const KINDS = Object.keys(STATUS_BY_KIND);

export function runningAt<T extends { until: number | null }>(items: T[], now: number): T[] {
  return items.filter(({ until }) => until === null || until > now);
}

/** When the standing next changes with no new fact. */
export function nextChange({ grants, blocks, overdue, pending }: Standing, now: number): number | null {
  const ends = [...grants, ...blocks, ...overdue, ...pending].map(({ until }) => until);
  return earliest(
    [...ends, ...grants.map(({ from = null }) => from)].filter((time) => time !== null && time > now),
  );
}

/** A feature's name is the user's text, and may be `constructor`. */
export function allowanceOf(features: Features, name: string): true | number | undefined {
  return Object.hasOwn(features, name) ? features[name] : undefined;
}

export function accessAt(standing: Standing, now: number): Access {
  const blocks = runningAt(standing.blocks, now);
  const blocked = blocks.some(({ feature }) => feature === null);
  const grants = blocked ? [] : grantsInForce(standing, now);
  const bases = grants
    .filter(({ rank }) => rank !== null)
    .sort(
      (a, b) =>
        (b.rank ?? 0) - (a.rank ?? 0) ||
        KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) ||
        periodEndOf(b) - periodEndOf(a),
    );
  const [naming] = bases;

  const features = blocked ? new Map() : featuresOf(standing, bases, grants);
  for (const { feature } of blocks) features.delete(feature);

  const graceEnds = grants.flatMap(({ kind, until }) => (kind === "grace" && until !== null ? [until] : []));
  const plan = naming?.plan ?? standing.default.plan;
  const pending = runningAt(standing.pending, now).find((upgrade) => upgrade.plan !== plan);
  return {
    plan,
    status: blocked ? "blocked" : statusOf(naming, grants),
    features: Object.fromEntries(features),
    periodEnd: naming?.periodEnd ?? null,
    graceUntil: graceEnds.length > 0 ? Math.min(...graceEnds) : null,
    pendingPlan: pending?.plan ?? null,
    sources: grants.map(({ source: { type, id }, plan, until }) => ({ type, id, plan, until })),
  };
}

/** Of two grants that are alike, such as a pass bought twice, the one that lasts longer tells the period's end. */
const periodEndOf = ({ periodEnd }: Grant) => periodEnd ?? Number.MAX_SAFE_INTEGER;

function grantsInForce(standing: Standing, now: number): Grant[] {
  const running = runningAt(standing.grants, now).filter(({ from = now }) => from <= now);
  const paysForBase = running.some(({ kind, rank }) => kind === "paid" && rank !== null);
  return running.filter(({ kind }) => kind !== "trial" || !paysForBase);
}

function statusOf(naming: Grant | undefined, grants: Grant[]): Status {
  if (naming) return STATUS_BY_KIND[naming.kind];
  return grants.some(({ kind }) => kind === "override") ? "override" : "free";
}

function featuresOf(standing: Standing, bases: Grant[], grants: Grant[]): Map<string | null, true | number> {
  const features = new Map<string | null, true | number>();
  const include = (more: Features, join: (a: number, b: number) => number) => {
    for (const [name, value] of Object.entries(more)) {
      const had = features.get(name) ?? 0;
      features.set(name, had === true || value === true ? true : join(had, value));
    }
  };

  // Grace must never give less than the default plan that follows it.
  if (bases.every(({ kind }) => kind === "grace")) include(standing.default.features, Math.max);
  for (const base of bases) include(base.features, Math.max);
  for (const grant of grants) if (grant.rank === null) include(grant.features, (a, b) => a + b);
  return features;
}
