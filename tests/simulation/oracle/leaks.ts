// What an account leaks a month, in cents, written independently of the model and without reading any finding.
import { COUPONS, listedPlan, OFFERS, SIM_FREE_PLAN, SIM_PLANS, type SimPlan, simRankOf } from "../catalog";
import { linkedPayers, type SimItem, type SimPayer, type SimSubscription, simSum } from "../history";
import { expectedEntitlement, featuresBeyond, planFeatures } from "./access";
import { currentBills, isBillReversed, isLastPaymentRefunded, paidBeforeDeclinedChange } from "./bills";
import { debtsOf, givenTerms, givesFeatures, MONEY_FINDINGS } from "./findings";
import { expectedGrants, hasEnded, type OracleGrant, type OracleQuery } from "./grants";
import { expectedRow, judgeSimRow, type SimRow } from "./rows";

/** Most serious first. */
const KINDS = [
  "locked_out",
  "no_account",
  "double_billed",
  "refunded",
  "unpaid",
  "unbilled_seats",
  "grace",
  "overrides",
  "exempt",
  "coupons",
] as const;

export type OracleLeak = {
  kind: (typeof KINDS)[number];
  /** Null if the history does not say, as for metered usage. */
  amount: number | null;
  /** Set where the rules leave open whether this is a leak. */
  isOptional?: boolean;
};

export type SimRowState = { row: SimRow; usedSeats: number; storesFields: boolean; isExempt: boolean };

/** `proPrice` is the price that has Pro's lookup key. `app` is the account's row in the watched app. */
export type LeakQuery = OracleQuery & { proPrice: number; app: SimRowState | "no row" | "not watched" };

/** Returns what the ledger may count: one leak, or null for no money, and several answers only if unsure. */
export function expectedLeaks(query: LeakQuery): (OracleLeak | null)[] {
  const grants = expectedGrants(query);
  const isBlocked = expectedEntitlement(query, grants).status === "blocked";
  const inStripe = [
    ...ofUnlistedPrices(query),
    ...ofUnusedPayments(query),
    ...ofDoubleBilling(query, grants),
    ...subscriptionsOf(query).flatMap((subscription) => ofSubscription(subscription, query, isBlocked)),
    ...(isBlocked ? [] : ofOverrides(query, grants)),
  ];
  const { app } = query;
  const inApp =
    app === "not watched" ? [] : app === "no row" ? ofMissingRow(query, grants) : ofRow(query, app, grants);

  const answers: (OracleLeak | null)[] = [];
  for (const kind of KINDS) {
    // The app's row and Stripe are two views of the same access, so the larger counts.
    const views = [inStripe, inApp]
      .flatMap((leaks) => addUp(leaks.filter((leak) => leak.kind === kind)))
      .flatMap((leak) => {
        // An account with a 100% coupon pays for nothing, so what it is given on top counts with that plan.
        const isOnTop = (kind === "overrides" || kind === "exempt") && leak.amount !== 0;
        const [total = leak] = isOnTop
          ? addUp([leak, ...inStripe.filter((each) => each.kind === "coupons")])
          : [];
        return { ...total, isOptional: leak.isOptional };
      });
    const [first, second] = views.sort((a, b) => (b.amount ?? Infinity) - (a.amount ?? Infinity));
    if (!first || (first.amount === 0 && kind !== "locked_out")) continue;
    answers.push(first, ...(second && first.isOptional ? [second] : []));
    if (!first.isOptional) return answers;
  }
  return [...answers, null];
}

function addUp(leaks: OracleLeak[]): OracleLeak[] {
  const [first] = leaks;
  if (!first || leaks.length === 1) return leaks;
  const isKnown = leaks.every(({ amount, isOptional }) => amount !== null && !isOptional);
  const amount = isKnown ? simSum(leaks.map((leak) => leak.amount ?? 0)) : null;
  return [
    { kind: first.kind, amount, isOptional: leaks.every((leak) => leak.isOptional || leak.amount === 0) },
  ];
}

const subscriptionsOf = ({ history }: OracleQuery) =>
  linkedPayers(history).flatMap(({ subscriptions }) => subscriptions);

const isMetered = ({ offer }: SimItem) => offer.metered === true;
const listPrice = (items: SimItem[]) =>
  simSum(items.map(({ offer, quantity }) => (offer.amount * quantity) / offer.months));

/** What the customer is billed a month for these items. */
function billedFor({ coupon, trialEnd }: SimSubscription, items: SimItem[]): number | null {
  if (trialEnd !== null || coupon === COUPONS.all) return 0;
  return items.some(isMetered) ? null : Math.round(listPrice(items) * (coupon === COUPONS.half ? 0.5 : 1));
}

const addAmounts = (amounts: (number | null)[]) =>
  amounts.includes(null) ? null : simSum(amounts.map((amount) => amount ?? 0));

const itemsPaidFor = (subscription: SimSubscription) =>
  paidBeforeDeclinedChange(subscription)?.items ?? subscription.items;

const isListed = ({ offer }: SimItem, { policy }: OracleQuery) => listedPlan(offer.plan, policy) !== null;

function ofUnlistedPrices(query: OracleQuery): OracleLeak[] {
  const subscribed = subscriptionsOf(query).flatMap((subscription): OracleLeak[] => {
    const declined = paidBeforeDeclinedChange(subscription);
    const items = itemsPaidFor(subscription).filter((item) => !isListed(item, query));
    const isBilled = subscription.phase === "running" && !hasEnded(subscription, query.now);
    if (items.length === 0 || !(isBilled || declined)) return [];
    return [{ kind: "locked_out", amount: billedFor(subscription, items), isOptional: declined !== null }];
  });
  const bought = linkedPayers(query.history)
    .flatMap(({ purchases }) => purchases)
    .filter(({ paidAt, lines }) => paidAt !== null && lines.some((line) => !isListed(line, query)))
    .map(
      (bill): OracleLeak => ({
        kind: "locked_out",
        amount: 0,
        isOptional: isBillReversed(bill) || bill.dispute !== null,
      }),
    );
  return [...subscribed, ...bought];
}

/** A payment after the end is no monthly amount, but while its time lasts, it hides the account's other leaks. */
const ofUnusedPayments = (query: OracleQuery): OracleLeak[] =>
  MONEY_FINDINGS.unused_payment(query).map(() => ({ kind: "locked_out", amount: 0, isOptional: true }));

const startOf = ({ subscription }: { subscription: SimSubscription }) =>
  subscription.bills[0]?.createdAt ?? 0;

function ofDoubleBilling(query: OracleQuery, grants: OracleGrant[]): OracleLeak[] {
  const grounds = MONEY_FINDINGS.double_billed(query);
  if (grounds.length === 0) return [];
  const billed = grants
    .filter(({ plan, status, by }) => !plan.addon && status === "active" && by === "subscription")
    .flatMap(({ plan, quantity, subscription }) => (subscription ? [{ plan, quantity, subscription }] : []))
    .filter(
      ({ subscription: { cancelAt, pausedUntil, coupon } }) =>
        cancelAt === null && pausedUntil === null && coupon !== COUPONS.all,
    )
    // Of two subscriptions to one plan, the newer is the extra one.
    .sort((a, b) => simRankOf(b.plan.key) - simRankOf(a.plan.key) || startOf(a) - startOf(b));
  const [best, ...extra] = billed;
  const lifetime = grants.find(({ by, plan }) => by === "purchase" && !plan.days && !plan.addon);
  const isPlain = subscriptionsOf(query).every(
    (each) =>
      hasEnded(each, query.now) ||
      (each.phase === "running" &&
        !each.behind &&
        currentBills(each).every(({ state }) => state === "paid") &&
        givenTerms(each, query)),
  );
  // A second subscription may raise a limit that is sold by the seat, and is then not known to be wasted.
  const raisesLimit = ({ plan }: { plan: SimPlan }) =>
    isPerSeat(plan) ||
    (best &&
      featuresBeyond(planFeatures(plan, 1), planFeatures(best.plan, best.quantity)).some(
        (name) => typeof best.plan.features[name] === "object",
      ));
  if (!best || !isPlain || extra.some(raisesLimit))
    return [{ kind: "double_billed", amount: null, isOptional: true }];

  const isOwned = ({ plan }: { plan: SimPlan }) =>
    lifetime && simRankOf(plan.key) <= simRankOf(lifetime.plan.key);
  const amounts = billed.map((each) => {
    const { subscription } = each;
    const base = subscription.items.filter(({ offer }) => !offer.plan.addon);
    return each === best && !isOwned(each) ? 0 : billedFor(subscription, base);
  });
  const isTied = extra.some((each) => each.plan === best.plan && startOf(each) === startOf(best));
  return [{ kind: "double_billed", amount: isTied ? null : addAmounts(amounts) }];
}

function ofSubscription(subscription: SimSubscription, query: OracleQuery, isBlocked: boolean): OracleLeak[] {
  const terms = givenTerms(subscription, query);
  if (!terms) return [];
  const declined = paidBeforeDeclinedChange(subscription);
  const amount = billedFor(subscription, itemsPaidFor(subscription));
  const leaks: OracleLeak[] = [];

  const bills = currentBills(subscription);
  const debts = debtsOf(subscription, query, []);
  // A debt that outlasts the grace days is counted afterwards from its due date.
  if (
    debts.length === 0 &&
    subscription.pausedUntil === null &&
    terms.status === "active" &&
    subscription.bills.some(
      ({ state, dueAt }) => (state === "open" || state === "draft") && dueAt <= query.now,
    )
  )
    leaks.push({ kind: "unpaid", amount: null, isOptional: true });
  if (subscription.pausedUntil === null && terms.status === "active" && !declined && debts.length > 0) {
    const [opener] = bills;
    // Beside an older debt, this one counts only once its timer has run, which may be days late here.
    const isPlain =
      opener &&
      debts.every((debt) => debt === opener) &&
      opener.amount > 0 &&
      !opener.clearing &&
      !opener.change &&
      !opener.resumes;
    leaks.push({
      kind: "unpaid",
      amount: isPlain && bills.length === 1 ? amount : null,
      isOptional: !isPlain || isBlocked,
    });
  }
  if (isBlocked || !givesFeatures(subscription, query)) return leaks;

  // A trial that a paid plan beats gives nothing, but it has no amount either.
  if (isLastPaymentRefunded(subscription))
    leaks.push({ kind: "refunded", amount, isOptional: declined !== null });
  else if (subscription.bills.some(({ dispute }) => dispute?.state === "lost"))
    leaks.push({ kind: "refunded", amount, isOptional: true });
  if (subscription.pausedUntil !== null) leaks.push({ kind: "unpaid", amount });

  if (terms.status === "grace") {
    const whole = billedFor(subscription, subscription.items);
    const stillPaid = declined && declined.until > query.now ? amount : 0;
    const owed = whole === null || stillPaid === null ? null : Math.max(0, whole - stillPaid);
    leaks.push({ kind: "grace", amount: owed });
  }
  if (terms.status === "active" && subscription.coupon === COUPONS.all) {
    const items = terms.items.filter((item) => isListed(item, query));
    leaks.push({ kind: "coupons", amount: items.some(isMetered) ? null : Math.round(listPrice(items)) });
  }
  return leaks;
}

const isPerSeat = ({ features }: SimPlan) => typeof features.seats === "object";
const planOf = (key: string) => SIM_PLANS.find((plan) => plan.key === key) ?? SIM_FREE_PLAN;

/** The plan's monthly list price. A pass and a lifetime plan have none. */
function priceOf(key: string, units: number, { proPrice }: LeakQuery): number {
  const { starter, pro, studio, team, unlisted } = OFFERS;
  const offer = [starter, pro, studio, team, unlisted].find(({ plan }) => plan.key === key);
  return (offer === pro ? proPrice : (offer?.amount ?? 0)) * (isPerSeat(planOf(key)) ? units : 1);
}

/** What the overrides add to the plan that the account would have without them. */
function ofOverrides(query: LeakQuery, grants: OracleGrant[]): OracleLeak[] {
  const { history, now } = query;
  const given = history.overrides.filter(({ effect, until }) => effect === "grant" && until > now);
  if (given.length === 0) return [];
  const { plan } = expectedEntitlement(query, grants);
  const own = expectedEntitlement(
    query,
    grants.filter(({ by }) => by !== "override"),
  ).plan;
  const seats = isPerSeat(planOf(plan))
    ? simSum(given.map(({ feature, add = 0 }) => (feature === "seats" ? add : 0)))
    : 0;
  const amount =
    plan === own
      ? priceOf(plan, seats, query) * Math.sign(seats)
      : priceOf(plan, 1, query) - priceOf(own, 1, query);
  return [{ kind: "overrides", amount: Math.max(0, amount) }];
}

/** What the subscriptions behind these grants are billed. */
function billedForGrants(grants: OracleGrant[], query: OracleQuery): number | null {
  // A trial that a paid plan beats is billed nothing, so it need not be left out.
  const paying = new Set(
    grants.flatMap(({ by, subscription }) => (by === "credits" ? [] : (subscription ?? []))),
  );
  const amounts = [...paying].map((each) =>
    billedFor(
      each,
      itemsPaidFor(each).filter((item) => isListed(item, query)),
    ),
  );
  return addAmounts(amounts);
}

function ofMissingRow(query: OracleQuery, grants: OracleGrant[]): OracleLeak[] {
  if (expectedEntitlement(query, grants).plan === SIM_FREE_PLAN.key) return [];
  return [{ kind: "no_account", amount: billedForGrants(grants, query) }];
}

function ofRow(query: LeakQuery, app: SimRowState, grants: OracleGrant[]): OracleLeak[] {
  const { row, usedSeats, storesFields, isExempt } = app;
  const due = expectedRow(query);
  const { plan, quantity, seats, addons } = judgeSimRow(
    storesFields ? row : { ...row, addons: due.addons },
    usedSeats,
    query,
  );
  const anything = (...kinds: OracleLeak["kind"][]) =>
    kinds.map((kind) => ({ kind, amount: null, isOptional: true }));
  // An unlisted price may pay for what the row has.
  const isInDoubt = subscriptionsOf(query).some(({ items }) => items.some((item) => !isListed(item, query)));

  if (plan === "less") return [{ kind: "locked_out", amount: billedForGrants(grants, query) }];
  if (plan === "more") {
    const included = Number(planFeatures(planOf(row.plan), 1).seats ?? 0);
    const units = storesFields ? 1 + Math.max(0, usedSeats - included) : 1;
    const excess = Math.max(0, priceOf(row.plan, units, query) - priceOf(due.plan, due.quantity ?? 1, query));
    // A former subscriber's plan is worth what they were billed for it, and add-ons are valued with the plan.
    const isPlain =
      row.addons.length === 0 &&
      (isExempt ||
        subscriptionsOf(query).every(({ items }) => items.every(({ offer }) => offer.plan.key !== row.plan)));
    const amount = isPlain ? excess : null;
    const isBlocked = expectedEntitlement(query, grants).status === "blocked";
    if (isExempt && !isBlocked)
      return [
        { kind: "exempt", amount },
        ...(storesFields && due.addons.length > 0 ? anything("locked_out") : []),
      ];
    return [{ kind: "unpaid", amount, isOptional: isInDoubt || excess === 0 }];
  }
  if (plan === "unsure" || addons !== "right" || quantity === "unsure" || seats === "unsure" || isExempt)
    return anything("locked_out", "unpaid", "unbilled_seats", "exempt");
  // If a lower plan gives the seats, more units of this one would add none, so the extra seats have no price.
  if (quantity === "right" && (seats === "right" || !isPerSeat(planOf(due.plan)))) return [];

  const [only, another] = due.grants;
  const item = only?.subscription?.items.find(({ offer }) => offer.plan.key === due.plan);
  const units =
    quantity === "right" ? usedSeats - (due.seats ?? 0) : Math.abs((row.quantity ?? 0) - (due.quantity ?? 0));
  const isPlain =
    only?.subscription && item && !another && (quantity === "right" || usedSeats <= (row.quantity ?? 0));
  const amount =
    isPlain && only.subscription ? billedFor(only.subscription, [{ ...item, quantity: units }]) : null;
  if (quantity === "less") return [{ kind: "locked_out", amount }];
  return [{ kind: "unbilled_seats", amount, isOptional: isInDoubt || !isPlain }];
}

/** What a payer with no account is billed a month. Null if the history does not say. */
export function billedToPayer({ subscriptions }: SimPayer, query: OracleQuery): number | null {
  const live = subscriptions.filter((each) => each.phase === "running" && !hasEnded(each, query.now));
  if (live.some((each) => !givenTerms(each, query))) return null;
  return addAmounts(live.map((each) => billedFor(each, itemsPaidFor(each))));
}

/** Names what the account pays for: each purchase that it still has, and each subscription that is being collected. */
export function listPaidFor(query: OracleQuery): string[] {
  return expectedGrants(query).flatMap(({ by, status, subscription, plan, periodEnd }) => {
    // A pack of credits gives no access, so whoever has only that is no longer a payer.
    const isHeld = by === "purchase" && Object.keys(plan.features).length > 0;
    if (!subscription) return isHeld ? `${plan.key} until ${periodEnd}` : [];
    const { id, pausedUntil, items } = subscription;
    const isCollected = pausedUntil === null && !isLastPaymentRefunded(subscription);
    return by === "subscription" && status === "active" && isCollected && billedFor(subscription, items) !== 0
      ? id
      : [];
  });
}

/** The subscriptions whose last payment went back. `isCollected` means that nothing else keeps one from paying. */
export const listRefunded = (query: OracleQuery) =>
  subscriptionsOf(query)
    .filter(isLastPaymentRefunded)
    .map((each) => ({
      id: each.id,
      isCollected:
        each.phase === "running" && !each.behind && each.pausedUntil === null && !hasEnded(each, query.now),
    }));
