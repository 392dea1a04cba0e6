// Judges each field of a row of the user's app: right, wrong or not checked.

import { withPlans } from "../billing";
import { type Catalog, grantsFeatures, planByKey } from "../catalog";
import { earliest } from "../collections";
import { allowanceOf } from "../entitlement";
import type { FieldValue } from "../findings";
import { isPerUnit, limitPerUnit, seatFeatureOf } from "../seats";
import { toIso } from "../time";
import { type AppComparison, isProtectedByExemption, rowMatchesPlan, rowShowsMoreThan } from "./comparison";
import { lastAccessEnd } from "./last-access";
import { judgePeriodEnd, LATE_TOLERANCE_MS, rowEndOf } from "./period";
import { type AppFields, hasUnreadablePlan } from "./row";
import {
  expectedAddons,
  expectedQuantity,
  itemsOfPlan,
  listPlanSources,
  type PlanSource,
  unitsOfSource,
} from "./values";

export type FieldVerdict = {
  /** `plan`, `quantity`, `period_end`, `addons` or `used_FEATURE`. */
  field: string;
  verdict: "right" | "wrong" | "not_checked";
  expected: FieldValue;
  actual: FieldValue;
  /**
   * Whether the app gives the customer less or more than is due. It is set on a wrong field, and as `more` on
   * one that only an exemption excuses. Beside a wrong plan, it is the plan's direction.
   */
  gives?: "less" | "more";
  /** Why the field was not checked, in a sentence. */
  why?: string;
};

type Judgment = Pick<FieldVerdict, "verdict" | "gives" | "why">;

export type RowJudgment = {
  plan: FieldVerdict;
  /** Only the fields that the row has a value for. */
  fields: FieldVerdict[];
  sources: PlanSource[];
  /** When the row's period end passed, if it therefore gives no access. */
  lapsedAt: number | null;
  /** When the verdicts change if neither side does. */
  changesAt: number | null;
};

type Context = { comparison: AppComparison; sources: PlanSource[]; catalog: Catalog; now: number };

export const EXEMPT = "The account is exempt.";
export const USED_PREFIX = "used_";
export const NO_VALUE = "The app gives no value.";

const RIGHT: Judgment = { verdict: "right" };
const wrong = (gives: "less" | "more"): Judgment => ({ verdict: "wrong", gives });
const notChecked = (why: string): Judgment => ({ verdict: "not_checked", why });
const NO_PLAN = notChecked("The account has no paid plan.");

/** Returns a verdict for the plan, quantity, period end and add-ons, and for each limit whose use the row has. */
export function compareAppFields(comparison: AppComparison, catalog: Catalog, now: number): FieldVerdict[] {
  const { row, expected } = comparison;
  const { plan, fields, sources } = judgeRow(comparison, catalog, now);
  const due: Record<string, FieldValue> = {
    quantity: expectedQuantity(comparison, sources, catalog),
    period_end: toIso(sources[0]?.end ?? null),
    addons: expectedAddons(expected, catalog),
  };
  const unreadable = row?.fields.unreadable ?? [];
  const absent = (field: string): FieldVerdict => {
    const cell = unreadable.find(({ role }) => role === field);
    const why = cell ? "PaidUp cannot interpret the app's value." : NO_VALUE;
    const isUnjudged = !row || hasUnreadablePlan(row);
    const judgment = notChecked(isUnjudged ? (plan.why ?? why) : why);
    return { field, expected: due[field] ?? null, actual: cell?.value ?? null, ...judgment };
  };
  return [
    plan,
    ...Object.keys(due).map((name) => fields.find(({ field }) => field === name) ?? absent(name)),
    ...fields.filter(({ field }) => field.startsWith(USED_PREFIX)),
    ...unreadable.flatMap(({ role }) => (role.startsWith(USED_PREFIX) ? absent(role) : [])),
  ];
}

/** Runs for every row of the app, so it reads the entitlement that it is given and computes none. */
export function judgeRow(comparison: AppComparison, catalog: Catalog, now: number): RowJudgment {
  const { row, expected } = comparison;
  const isPaid = expected.plan !== catalog.defaultPlan.key;
  const sources = isPaid ? listPlanSources(comparison, catalog, now) : [];
  const planValues = { field: "plan", expected: expected.plan, actual: row?.plan ?? null };
  if (!row || hasUnreadablePlan(row)) {
    const why = row ? "PaidUp cannot interpret the app's plan." : "The app has no row for this account.";
    return {
      plan: { ...planValues, ...notChecked(why) },
      fields: [],
      sources,
      lapsedAt: null,
      changesAt: null,
    };
  }

  const context = { comparison, sources, catalog, now };
  const rowEnd = row.plan === catalog.defaultPlan.key ? null : rowEndOf(row.fields);
  const period = judgePeriod(row.fields, context);
  const hasPassed = rowEnd !== null && rowEnd <= now;
  const lapsedAt = hasPassed && (!isPaid || period?.verdict.gives === "less") ? rowEnd : null;
  const plan = judgePlan(row, rowEnd, lapsedAt !== null, context);

  const direction = lapsedAt !== null && isPaid ? "less" : plan.gives;
  const isProtected = isProtectedByExemption(comparison);
  const finish = (verdict: FieldVerdict): FieldVerdict => {
    if (verdict.verdict !== "wrong") return verdict;
    if (isProtected && verdict.gives === "more") return { ...verdict, ...notChecked(EXEMPT) };
    const follows = direction && !verdict.field.startsWith(USED_PREFIX) && !isProtected;
    return follows ? { ...verdict, gives: direction } : verdict;
  };
  const fields = [
    judgeQuantity(row.fields, context),
    period?.verdict,
    judgeAddons(row.fields, context),
    ...Object.entries(row.fields.used ?? {}).map(([feature, used]) => judgeUse(feature, used, context)),
  ];
  const isEndAhead =
    rowEnd !== null && !hasPassed && (isPaid ? period?.verdict.gives === "less" : !isProtected);
  return {
    plan: finish({ ...planValues, ...plan }),
    fields: fields.flatMap((verdict) => (verdict ? finish(verdict) : [])),
    sources,
    lapsedAt,
    changesAt: earliest([period?.until, isEndAhead ? rowEnd : null]),
  };
}

function judgePlan(
  row: NonNullable<AppComparison["row"]>,
  rowEnd: number | null,
  hasLapsed: boolean,
  { comparison: { expected, paidFor, billing }, catalog, now }: Context,
): Judgment {
  if (rowMatchesPlan(row, expected, catalog)) return RIGHT;
  const isPaid = expected.plan !== catalog.defaultPlan.key;
  if (hasLapsed) return isPaid ? wrong("less") : RIGHT;
  // In a scan with no config, `paidFor` also has the purchases that may or may not be plans.
  const isOverridden =
    expected.status === "blocked" || expected.sources.some(({ type }) => type === "override");
  if (!isOverridden && rowMatchesPlan(row, paidFor, catalog)) return RIGHT;

  if (!isPaid && rowEnd !== null && expected.status !== "blocked") {
    const endedAt = lastAccessEnd(billing, catalog, now);
    if (endedAt !== null && (row.fields.periodEnd ?? rowEnd) <= endedAt + LATE_TOLERANCE_MS)
      return notChecked("The access has just ended, and the app ends it within a few days.");
  }
  return wrong(rowShowsMoreThan(row, expected, catalog) ? "more" : "less");
}

function judgePeriod(fields: AppFields, { comparison, sources, catalog, now }: Context) {
  const rowEnd = rowEndOf(fields);
  if (rowEnd === null || fields.periodEnd === undefined) return null;
  const actual = toIso(fields.periodEnd);
  const values = { field: "period_end", expected: toIso(sources[0]?.end ?? null), actual };
  const verdictOf = (judgment: Judgment): FieldVerdict => ({ ...values, ...judgment });
  if (sources.length === 0) return { verdict: verdictOf(NO_PLAN) };
  const judged = judgePeriodEnd(comparison, rowEnd, sources, catalog, now);
  if (judged.is === "not_checked") return { verdict: verdictOf(notChecked(judged.why)), until: judged.until };
  return {
    verdict: verdictOf(judged.is === "right" ? RIGHT : wrong(judged.is === "early" ? "less" : "more")),
  };
}

function judgeQuantity({ quantity: actual }: AppFields, context: Context): FieldVerdict | null {
  if (actual === undefined) return null;
  const { comparison, sources, catalog } = context;
  const expected = expectedQuantity(comparison, sources, catalog);
  const judge = (): Judgment => {
    const plan = planByKey(catalog, comparison.expected.plan);
    if (!plan || sources.length === 0) return NO_PLAN;
    if (expected === null) return notChecked("The plan is billed by use, and has no quantity.");
    if (actual === expected) return RIGHT;
    if (!isPerUnit(plan) && sources.some(({ type }) => type === "override") && actual > expected)
      return notChecked("The override names no quantity.");

    // An app may store the whole limit, with the seats that the plan includes and that add-ons give.
    const seats = seatFeatureOf(plan);
    const limit = seats === null ? undefined : allowanceOf(comparison.expected.features, seats);
    if (seats === null && !isPerUnit(plan) && expected === 1 && actual === 0)
      return notChecked("The plan is not sold by the seat.");
    if (actual === limit || (limit === true && actual > expected)) return RIGHT;
    // A plan with no seats of its own may get them from an add-on or a pass.
    if (seats === null && actual === allowanceOf(comparison.paidFor.features, "seats")) return RIGHT;
    if (!isPerUnit(plan) && seats !== null && actual === allowanceOf(comparison.paidFor.features, seats))
      return RIGHT;
    if (actual > expected && actual <= expected + unitsAwaitingPayment(context))
      return notChecked("The app has the quantity of an upgrade that is not paid yet.");
    return wrong(actual < expected ? "less" : "more");
  };
  return { field: "quantity", expected, actual, ...judge() };
}

/** How many more units Stripe's subscriptions show than were paid for. */
function unitsAwaitingPayment({ comparison: { billing, expected }, sources, catalog }: Context): number {
  let units = 0;
  for (const source of sources) {
    const plan = planByKey(catalog, expected.plan);
    if (source.type !== "subscription" || !plan) continue;
    const items = itemsOfPlan(billing, catalog, source.subscription.items, plan.key);
    const raw = unitsOfSource(billing, { ...source, items }, plan) ?? 0;
    units += Math.max(0, raw - (unitsOfSource(billing, source, plan) ?? raw));
  }
  return units;
}

function judgeAddons({ addons: actual }: AppFields, context: Context): FieldVerdict | null {
  if (actual === undefined) return null;
  const expected = expectedAddons(context.comparison.expected, context.catalog);
  const { missing, unpaid } = diffAddons(expected, actual, context.comparison, context.catalog);
  const values = { field: "addons", expected, actual };
  if (context.sources.length === 0 && missing.length === 0 && unpaid.length > 0)
    return { ...values, ...NO_PLAN };
  if (missing.length + unpaid.length === 0) return { ...values, ...RIGHT };
  // Writing the list would take the unpaid ones away, so it counts as more even if some are missing.
  const isExcused = context.sources.length === 0 || isProtectedByExemption(context.comparison);
  return { ...values, ...wrong(unpaid.length > 0 && !(isExcused && missing.length > 0) ? "more" : "less") };
}

/** An add-on is not unpaid if it gives nothing more, or if Stripe shows it while its payment is outstanding. */
export function diffAddons(
  expected: string[],
  actual: string[],
  { expected: access, billing }: AppComparison,
  catalog: Catalog,
): { missing: string[]; unpaid: string[] } {
  const isUnpaid = (key: string) => {
    const plan = planByKey(catalog, key);
    if (!plan || !grantsFeatures(plan)) return false;
    if (Object.keys(plan.features).every((name) => allowanceOf(access.features, name) === true)) return false;
    const isBlocked = access.sources.some((source) => source.plan === key);
    const isOutstanding = billing.subscriptions.some(
      ({ id, items, status }) =>
        status !== "canceled" &&
        access.sources.some((source) => source.id === id) &&
        withPlans(billing, catalog, items).some((each) => each.plan === plan),
    );
    return isBlocked || !isOutstanding;
  };
  return {
    missing: expected.filter((key) => !actual.includes(key)),
    unpaid: actual.filter((key) => !expected.includes(key) && isUnpaid(key)),
  };
}

function judgeUse(feature: string, actual: number, context: Context): FieldVerdict {
  const { comparison, sources, catalog } = context;
  const { features, status, plan: key } = comparison.expected;
  const limit = allowanceOf(features, feature);
  const judge = (): Judgment => {
    if (limit === true || actual <= (limit ?? 0)) return RIGHT;
    const plan = planByKey(catalog, key);
    if (!plan || sources.length === 0) return NO_PLAN;
    const { graceFeatures } = catalog.policy;
    const isWithheld =
      (limit === undefined && allowanceOf(plan.features, feature) !== undefined) ||
      (status === "grace" && graceFeatures !== "all" && !graceFeatures.includes(feature));
    if (isWithheld) return notChecked("The feature is paid for, and is withheld for now.");
    const perUnit = limitPerUnit(plan, feature);
    if (perUnit > 0 && expectedQuantity(comparison, sources, catalog) === null)
      return notChecked("The plan is billed by use.");
    if (actual <= (limit ?? 0) + perUnit * unitsAwaitingPayment(context))
      return notChecked("An upgrade that covers this use is not paid yet.");
    return wrong("more");
  };
  return { field: USED_PREFIX + feature, expected: limit === true ? null : (limit ?? 0), actual, ...judge() };
}
