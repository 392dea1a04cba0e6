// How an account's grants combine, written apart from the model.
import { type Features, FREE, PLANS, type Policy } from "../catalog";
import { expectedBalance } from "~/sandbox/simulation/oracle/credits";
import { type Given, grantsOf, type Question } from "./grants";

export type Expected = {
  plan: string;
  status: string;
  features: Features;
  graceUntil: number | null;
  periodEnd: number | null;
  credits: number;
};

const PREFERRED: Given["status"][] = ["active", "override", "trialing", "grace"];
const NEVER = Number.MAX_SAFE_INTEGER;

export function expectedEntitlement(question: Question): Expected {
  const { diary, policy, now, note } = question;
  const credits = expectedBalance(diary, policy);
  const overrides = diary.overrides.filter(({ until }) => until > now);
  if (overrides.some(({ effect, feature }) => effect === "block" && feature === null)) {
    note("account blocked");
    return { plan: FREE.key, status: "blocked", features: {}, graceUntil: null, periodEnd: null, credits };
  }

  const all = grantsOf(question);
  const paysForBase = all.some(
    ({ plan, status, by }) => !plan.addon && status === "active" && by !== "credits",
  );
  const grants = all.filter(({ status }) => status !== "trialing" || !paysForBase);
  if (grants.length < all.length) note("paid beats trial");

  const bases = grants.filter(({ plan }) => !plan.addon).sort(strongestFirst);
  const [named] = bases;
  if (named) note(`plan by ${named.by}, ${named.status}`);
  if (bases.length > 1) note("several base plans");

  const features: Features = bases.every(({ status }) => status === "grace") ? { ...FREE.features } : {};
  for (const grant of bases) unite(features, featuresOf(grant, policy), Math.max);
  for (const grant of grants.filter(({ plan }) => plan.addon)) {
    unite(features, featuresOf(grant, policy), (held, limit) => held + limit * grant.quantity);
    if (grant.plan.features.projects) note("an add-on adds to a limit");
  }

  const ofFeatures = (wanted: string) =>
    overrides.flatMap(({ effect, feature }) => (effect === wanted && feature ? [feature] : []));
  for (const feature of ofFeatures("grant")) features[feature] = true;
  for (const feature of ofFeatures("block")) delete features[feature];
  if (ofFeatures("grant").length > 0) note("feature granted");
  if (ofFeatures("block").length > 0) note("feature blocked");

  const graceEnds = grants
    .filter((grant) => !grant.plan.addon || Object.keys(featuresOf(grant, policy)).length > 0)
    .flatMap(({ graceUntil }) => graceUntil ?? []);
  return {
    plan: (named?.plan ?? FREE).key,
    status: named?.status ?? (ofFeatures("grant").length > 0 ? "override" : "free"),
    features,
    graceUntil: graceEnds.length > 0 ? Math.min(...graceEnds) : null,
    periodEnd: named?.periodEnd ?? null,
    credits,
  };
}

function strongestFirst(a: Given, b: Given): number {
  return (
    PLANS.indexOf(b.plan) - PLANS.indexOf(a.plan) ||
    Number(a.by === "credits") - Number(b.by === "credits") ||
    PREFERRED.indexOf(a.status) - PREFERRED.indexOf(b.status) ||
    (b.periodEnd ?? NEVER) - (a.periodEnd ?? NEVER)
  );
}

function featuresOf({ plan, status }: Given, { graceFeatures }: Policy): Features {
  if (status !== "grace" || graceFeatures === "all") return plan.features;
  return Object.fromEntries(Object.entries(plan.features).filter(([name]) => graceFeatures.includes(name)));
}

function unite(features: Features, more: Features, combine: (held: number, limit: number) => number): void {
  for (const [name, value] of Object.entries(more)) {
    const held = features[name] ?? 0;
    features[name] = value === true || held === true ? true : combine(held, value);
  }
}
