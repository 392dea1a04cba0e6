// Lists everything that an account would lose if one catalog took the place of another, now or later.
import { extraFeatures } from "./access-change";
import type { Billing } from "./billing";
import { type Catalog, type Policy, planByKey, planForPrice, rankOf } from "./catalog";
import { distinct } from "./collections";
import { type Access, accessAt, type StoredEntitlement } from "./entitlement";
import type { Price } from "./facts";
import { limitPerUnit } from "./seats";

/** An account as settled under one catalog. */
type AccountUnderCatalog = {
  catalog: Catalog;
  billing: Billing;
  entitlement: StoredEntitlement;
  credits: number;
};

/** Returns the names of lost features, and a few words for each other loss. */
export function listCatalogLosses(
  before: AccountUnderCatalog,
  after: AccountUnderCatalog,
  now: number,
): string[] {
  const lossesAt = (time: number) =>
    listAccessLosses(accessAt(before.entitlement, time), accessAt(after.entitlement, time), before, after);
  const changeTimes = [...before.entitlement.grants, ...after.entitlement.grants]
    .flatMap(({ from = null, until }) => [from, until])
    .concat(before.entitlement.blocks.map(({ until }) => until))
    .filter((time): time is number => time !== null && time > now);

  const immediate = lossesAt(now);
  const losesLater = (time: number) => {
    const { defaultPlan } = before.catalog;
    // Keeping a plan for longer takes nothing, even if the default plan has a feature that it lacks.
    const lastsLonger =
      accessAt(before.entitlement, time).plan === defaultPlan.key &&
      accessAt(after.entitlement, time).plan !== after.catalog.defaultPlan.key;
    return lossesAt(time).some((loss) => !lastsLonger || !Object.hasOwn(defaultPlan.features, loss));
  };
  const endsSooner = immediate.length === 0 && changeTimes.some(losesLater);
  return distinct([
    ...immediate,
    endsSooner ? "time left" : null,
    after.credits < before.credits ? "credits" : null,
    ...listWorseTerms(before, after, now),
  ]);
}

/** Names what `outdated` lacks of the plans, prices and link rules that give a new buyer access under `active`. */
export function listLacksForBuyers(active: Catalog, outdated: Catalog): string[] {
  const sold = active.plans.flatMap(({ key, prices }) => {
    const plan = planByKey(outdated, key);
    if (!plan) return prices.length > 0 ? [`the plan ${key}`] : [];
    return missing(prices, plan.prices).map((name) => `${name} in the plan ${key}`);
  });
  return distinct([...sold, ...listLostLinkRules(active, outdated)]);
}

const missing = (names: string[], from: string[]) => names.filter((name) => !from.includes(name));

/**
 * Names what `saved` takes from people whom PaidUp has not seen yet: the next buyer of one of Stripe's `prices`,
 * and the users on the default plan. A name that fits no price, such as a misspelt one, may go.
 */
export function listLacksForNewcomers(active: Catalog, saved: Catalog, prices: Price[]): string[] {
  const sold = prices.map((price) => {
    const plan = planForPrice(active, price);
    if (typeof plan === "string" || planForPrice(saved, price) !== "unknown") return null;
    return planByKey(saved, plan.key) ? `${price.id} in the plan ${plan.key}` : `the plan ${plan.key}`;
  });
  const [had, has] = [active.defaultPlan, saved.defaultPlan];
  const free = [...extraFeatures(had, has), ...(has.credits.once < had.credits.once ? ["credits"] : [])];
  return distinct([
    ...sold,
    free.length > 0 ? `some of what the default plan gives (${free.join(", ")})` : null,
    ...listLostLinkRules(active, saved),
  ]);
}

function listLostLinkRules(active: Catalog, outdated: Catalog): string[] {
  const keys = missing(active.link.metadataKeys, outdated.link.metadataKeys);
  return distinct([
    ...keys.map((key) => `the metadata key ${key}`),
    active.link.byEmail && !outdated.link.byEmail ? "linking by email" : null,
    active.link.clientReferenceId && !outdated.link.clientReferenceId
      ? "linking by client_reference_id"
      : null,
  ]);
}

function listAccessLosses(
  had: Access,
  has: Access,
  before: AccountUnderCatalog,
  { catalog }: AccountUnderCatalog,
): string[] {
  const isUpgrade =
    had.plan === before.catalog.defaultPlan.key ||
    (planByKey(catalog, had.plan) && rankOf(catalog, has.plan) > rankOf(catalog, had.plan));
  const losesAddon = had.sources.some(
    ({ plan }) => planByKey(before.catalog, plan)?.addon && !has.sources.some((kept) => kept.plan === plan),
  );
  return distinct([
    had.plan !== has.plan && !isUpgrade ? "plan" : null,
    losesAddon ? "add-on" : null,
    ...extraFeatures(had, has),
  ]);
}

/** Terms that change nothing today, but would at the next renewal, failed payment, refund or cancellation. */
function listWorseTerms(before: AccountUnderCatalog, after: AccountUnderCatalog, now: number) {
  const sourcesOf = ({ entitlement }: AccountUnderCatalog) =>
    accessAt(entitlement, now).sources.filter(({ type }) => type !== "override");
  const subscribedPlans = (account: AccountUnderCatalog) =>
    distinct(
      sourcesOf(account).map(({ type, plan }) =>
        type === "subscription" ? planByKey(account.catalog, plan) : null,
      ),
    );
  const monthlyCredits = (account: AccountUnderCatalog) =>
    subscribedPlans(account).reduce((total, { credits }) => total + credits.perMonth, 0);
  const keepsPlan = (account: AccountUnderCatalog) =>
    subscribedPlans(account).some(({ keepWhileCredits }) => keepWhileCredits);

  const [old, next] = [before.catalog.policy, after.catalog.policy];
  const pays = sourcesOf(before).length > 0;
  const subscribes = subscribedPlans(before).length > 0;
  const isStricter = (rule: "onRefund" | "onDispute" | "onPausedCollection" | "onUnpaidInvoice") =>
    old[rule] === "keep" && next[rule] === "revoke";
  const features = subscribedPlans(before).flatMap(({ features }) => Object.keys(features));
  const losesGrace = (days: "graceDays" | "invoicedGraceDays") =>
    next[days] < old[days] ||
    (old[days] > 0 && features.some((name) => keepsInGrace(old, name) && !keepsInGrace(next, name)));
  const subscriptions = before.billing.subscriptions.filter(({ id }) =>
    sourcesOf(before).some((source) => source.id === id),
  );
  const losesPerUnit = subscribedPlans(before).some(({ key, perUnit = {} }) => {
    const plan = planByKey(after.catalog, key);
    return plan && Object.entries(perUnit).some(([name, step]) => limitPerUnit(plan, name) < step);
  });

  const losses = {
    "monthly credits":
      monthlyCredits(after) < monthlyCredits(before) ||
      (monthlyCredits(before) > 0 && next.creditsSince > Math.max(old.creditsSince, now)),
    "access while credits remain": keepsPlan(before) && !keepsPlan(after),
    "grace period": subscriptions.some(({ invoiced }) =>
      losesGrace(invoiced ? "invoicedGraceDays" : "graceDays"),
    ),
    "limits per unit": losesPerUnit,
    "access after a refund": pays && isStricter("onRefund"),
    "access during a dispute": pays && isStricter("onDispute"),
    "access while collection is paused": subscribes && isStricter("onPausedCollection"),
    "access while an invoice is unpaid": subscribes && isStricter("onUnpaidInvoice"),
  };
  return Object.entries(losses).flatMap(([loss, applies]) => (applies ? [loss] : []));
}

const keepsInGrace = ({ graceFeatures }: Policy, feature: string) =>
  graceFeatures === "all" || graceFeatures.includes(feature);
