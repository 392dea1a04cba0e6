// The problems of a row whose plan is right: its quantity, period end, add-ons and use of limits.

import { monthlyPaidForAccess } from "../access-worth";
import { withPlans } from "../billing";
import { type Catalog, type Plan, planByKey, planName } from "../catalog";
import { sum } from "../collections";
import type { FieldValue, Problem } from "../findings";
import { estimatePlanPrice, type PriceList } from "../list-prices";
import { formatMoney, type Money } from "../money";
import { monthlyForUnits, monthlyPaid, sumInFirstCurrency } from "../monthly";
import { limitPerUnit, seatFeatureOf } from "../seats";
import { itemsPaidFor } from "../subscriptions";
import { formatDate, labelOf, listOf } from "../text";
import type { AppComparison } from "./comparison";
import { addonsDifferSince, earlyEndSince, quantityDiffersSince } from "./dates";
import { diffAddons, type FieldVerdict, type RowJudgment, USED_PREFIX } from "./fields";
import { rowEndOf } from "./period";
import { expectedAddons, type PlanSource, unitsOfSource } from "./values";

/** A null `since` means that the start is unknown. */
export type AppProblemDraft = Pick<
  Problem,
  "kind" | "field" | "expectedValue" | "actualValue" | "monthly" | "message" | "evidence"
> & { since: number | null };

type Context = {
  comparison: AppComparison;
  sources: PlanSource[];
  catalog: Catalog;
  priceList: PriceList;
  now: number;
};
type Wording = Pick<AppProblemDraft, "monthly" | "since" | "message" | "evidence">;

export function draftFieldProblems(
  comparison: AppComparison,
  { fields, sources }: RowJudgment,
  catalog: Catalog,
  priceList: PriceList,
  now: number,
): AppProblemDraft[] {
  const wrong = fields.filter(({ verdict }) => verdict === "wrong");
  if (wrong.length === 0) return [];
  const context = { comparison, sources, catalog, priceList, now };
  const overused = listOverusedLimits(wrong, context);
  const mismatches = wrong.flatMap((verdict): AppProblemDraft | [] => {
    const { field, expected, actual } = verdict;
    const wording = DESCRIBERS[field]?.(verdict, context);
    if (!wording) return [];
    // The finding about the use has the money for those seats.
    const isCounted =
      field === "quantity" && verdict.gives === "more" && overused.some(({ units }) => units > 0);
    const monthly = isCounted ? null : wording.monthly;
    return {
      kind: "field_mismatch",
      field,
      expectedValue: expected,
      actualValue: actual,
      ...wording,
      monthly,
    };
  });
  return [...mismatches, ...overused.map((limit) => draftOverLimit(limit, context))];
}

const DESCRIBERS: Record<string, (verdict: FieldVerdict, context: Context) => Wording> = {
  quantity: describeQuantity,
  period_end: describePeriodEnd,
  addons: describeAddons,
};

const numberOf = (value: FieldValue) => (typeof value === "number" ? value : 0);
const format = (value: number) => value.toLocaleString("en-US");
const notBilled = (monthly: Money | null) =>
  monthly?.amount ? `: ${formatMoney(monthly)} a month is not billed` : "";

/** "12 seats", "1 seat", "500 API calls". */
function countOf(count: number, feature: string): string {
  const name = labelOf(feature).replace(/^[A-Z](?![A-Z])/, (letter) => letter.toLowerCase());
  return `${format(count)} ${count === 1 ? name.replace(/([^se])s$/, "$1") : name}`;
}

/** "Pays for" would be untrue of what a trial or an override gives. */
function verbFor({ expected }: AppComparison): string {
  const isPaid = expected.status !== "trialing" && !expected.sources.some(({ type }) => type === "override");
  return isPaid ? "pays for" : "should have";
}
const capitalize = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);

/** The items that give the account its access, each with its plan. */
function listGrantingItems({ comparison: { billing, expected }, catalog }: Context) {
  return billing.subscriptions.flatMap((subscription) =>
    withPlans(billing, catalog, itemsPaidFor(billing, subscription))
      .filter(({ plan }) =>
        expected.sources.some((source) => source.id === subscription.id && source.plan === plan.key),
      )
      .map((each) => ({ ...each, subscription })),
  );
}

/** What `units` more units of a plan that the account pays for would cost. Negative units are some of its own. */
function priceUnits(plan: Plan | undefined, units: number, context: Context): Money | null {
  const { billing } = context.comparison;
  // Of a flat fee and a price per seat on one product, the seats have the higher quantity.
  const [own] = listGrantingItems(context)
    .filter((each) => each.plan === plan && !billing.prices.get(each.item.price)?.metered)
    .sort((a, b) => b.item.quantity - a.item.quantity);
  return own && units !== 0 ? monthlyForUnits(billing, own.subscription, own.item, units, context.now) : null;
}

function describeQuantity(verdict: FieldVerdict, context: Context): Wording {
  const { comparison, sources, catalog } = context;
  const [due, allowed] = [numberOf(verdict.expected), numberOf(verdict.actual)];
  const plan = planByKey(catalog, comparison.expected.plan);
  const feature = (plan && seatFeatureOf(plan)) ?? "seats";
  const noun = plan && limitPerUnit(plan, feature) > 1 ? "units" : feature;
  const stuck = allowed < due;
  const paid = sum(sources.map((source) => (plan && unitsOfSource(comparison.billing, source, plan)) ?? 0));
  // Seats that an override gives cost the customer nothing.
  const monthly = priceUnits(
    plan,
    stuck ? Math.min(0, allowed - Math.min(paid, due)) : allowed - due,
    context,
  );
  const used = comparison.row?.fields.used?.[feature];
  const use = used === undefined || stuck ? "" : ` It uses ${countOf(used, feature)}.`;
  return {
    monthly,
    since: quantityDiffersSince(comparison.billing, sources, allowed),
    message: `${capitalize(verbFor(comparison))} ${countOf(due, noun)}, but your app allows ${stuck ? "only " : ""}${format(allowed)}.${use}`,
    evidence: { stuck },
  };
}

/** The message has dates and no "in 2 days", because it is stored. */
function describePeriodEnd({ gives }: FieldVerdict, { comparison, sources, catalog, now }: Context): Wording {
  const { row, billing, expected } = comparison;
  const rowEnd = (row && rowEndOf(row.fields)) ?? now;
  const ends = formatDate(row?.fields.periodEnd ?? rowEnd);
  const [longest] = sources;
  const plan = planName(catalog, expected.plan);
  const verbs: Record<string, string> = { trialing: "On a trial", grace: "In a grace period" };
  const verb = longest?.type === "override" ? `Was granted ${plan}` : (verbs[expected.status] ?? "Paid");
  const due = longest?.end ? `${verb} until ${formatDate(longest.end)}` : `Bought ${plan} for good`;
  const monthly = monthlyPaidForAccess(billing, catalog, expected, now);
  if (gives === "more")
    return {
      monthly,
      since: null,
      message: `${due}, but your app gives access until ${ends}.`,
      evidence: {},
    };
  return {
    monthly,
    since: earlyEndSince(sources, rowEnd),
    message: `${due}, but your app ends their access on ${ends}.`,
    evidence: { stuck: true, lockoutAt: rowEnd },
  };
}

function describeAddons({ gives }: FieldVerdict, context: Context): Wording {
  const { comparison, catalog, priceList, now } = context;
  const { billing, row, expected } = comparison;
  const diff = diffAddons(expectedAddons(expected, catalog), row?.fields.addons ?? [], comparison, catalog);
  const { missing } = diff;
  const unpaid = gives === "more" ? diff.unpaid : [];
  const names = (keys: string[]) => listOf(keys.map((key) => planName(catalog, key)));
  const paid = listGrantingItems(context)
    .filter(({ plan }) => missing.includes(plan.key))
    .map(({ subscription, item }) => monthlyPaid(billing, subscription, now, [item]));
  const worth = unpaid.map((plan) =>
    estimatePlanPrice({ plan, units: null }, { billing, catalog, priceList }),
  );
  const sentences = [
    missing.length > 0 &&
      `${capitalize(verbFor(comparison))} ${names(missing)}, which your app does not give.`,
    unpaid.length > 0 && `Has ${names(unpaid)} in your app, which nothing pays for.`,
  ];
  return {
    monthly: sumInFirstCurrency(gives === "more" ? worth : paid),
    since: addonsDifferSince(comparison, { missing, unpaid }, catalog, now),
    message: sentences.filter(Boolean).join(" "),
    evidence: { stuck: gives === "less" },
  };
}

/** `units` is how many more units of the base plan would cover the use, or 0 if they do not raise this limit. */
type OverusedLimit = { feature: string; limit: number; used: number; units: number };

/** Leaves out the use that a wrong quantity or an unpaid add-on allows, since that has a finding already. */
function listOverusedLimits(wrong: FieldVerdict[], { comparison, catalog }: Context): OverusedLimit[] {
  const plan = planByKey(catalog, comparison.expected.plan);
  const excessOf = (name: string) => wrong.find(({ field, gives }) => field === name && gives === "more");
  const quantity = excessOf("quantity");
  const extraUnits = quantity ? numberOf(quantity.actual) - numberOf(quantity.expected) : 0;
  const due = expectedAddons(comparison.expected, catalog);
  const unpaid = (excessOf("addons") ? (comparison.row?.fields.addons ?? []) : [])
    .filter((key) => !due.includes(key))
    .flatMap((key) => planByKey(catalog, key) ?? []);

  const overused = wrong.flatMap(({ field, expected, actual }): OverusedLimit | [] => {
    if (!plan || !field.startsWith(USED_PREFIX)) return [];
    const [feature, limit, used] = [field.slice(USED_PREFIX.length), numberOf(expected), numberOf(actual)];
    const perUnit = limitPerUnit(plan, feature);
    // A plan with no `perUnit` may still have its seats in the app's quantity.
    const isInQuantity = quantity && feature === seatFeatureOf(plan) && used <= numberOf(quantity.actual);
    const allowed = limit + perUnit * extraUnits + sum(unpaid.map((addon) => limitPerUnit(addon, feature)));
    if (isInQuantity || used <= allowed) return [];
    return { feature, limit, used, units: perUnit > 0 ? Math.ceil((used - limit) / perUnit) : 0 };
  });
  // Too few units are one cause, however many limits follow them.
  const [most] = overused.filter(({ units }) => units > 0).sort((a, b) => b.units - a.units);
  return overused.filter((each) => each.units === 0 || each === most);
}

function draftOverLimit({ feature, limit, used, units }: OverusedLimit, context: Context): AppProblemDraft {
  const { comparison, catalog } = context;
  const addon = listGrantingItems(context).find(
    ({ plan }) => plan.addon && limitPerUnit(plan, feature) > 0,
  )?.plan;
  const monthly =
    addon && units === 0
      ? priceUnits(addon, Math.ceil((used - limit) / limitPerUnit(addon, feature)), context)
      : priceUnits(planByKey(catalog, comparison.expected.plan), units, context);
  return {
    kind: "over_limit",
    field: feature,
    expectedValue: limit,
    actualValue: used,
    monthly,
    since: null,
    message: `Uses ${countOf(used, feature)} and ${verbFor(comparison)} ${format(limit)}${notBilled(monthly)}.`,
    evidence: {
      why: "Bill for the extra use in Stripe, grant it with an override, or ask the customer to use less.",
    },
  };
}

/** A sentence to follow the message of a wrong plan, or an empty string. */
export function describeWrongFields(verdicts: FieldVerdict[], catalog: Catalog): string {
  const show = (value: FieldValue) => {
    if (Array.isArray(value)) return listOf(value.map((key) => planName(catalog, key))) || "none";
    if (value === null) return "none";
    return typeof value === "number" ? format(value) : formatDate(Date.parse(value));
  };
  const names: Record<string, string> = { quantity: "quantity", period_end: "period end", addons: "add-ons" };
  const details = verdicts.flatMap(({ field, verdict, expected, actual }) =>
    verdict === "wrong" && names[field]
      ? `${names[field]} (${show(actual)} instead of ${show(expected)})`
      : [],
  );
  return details.length > 0 ? ` Also wrong: ${details.join(", ")}.` : "";
}
