// Leak periods for access that is given on purpose: grace periods and overrides. Neither is a finding.
import { sql } from "kysely";
import { BillingLoader } from "~/billing/facts/billing-loader";
import { listKnownPrices } from "~/billing/facts/store";
import { groupLinksByAccount, loadLinks } from "~/billing/links/links";
import { type Billing, buildBilling } from "~/model/billing";
import { type Catalog, planByKey, planName } from "~/model/catalog";
import { distinct, earliest } from "~/model/collections";
import { type Access, accessAt, type StoredEntitlement } from "~/model/entitlement";
import type { Price } from "~/model/facts";
import type { LeakPeriod } from "~/model/leaks";
import { estimatePlanPrice } from "~/model/list-prices";
import type { Money } from "~/model/money";
import { monthlyPaid, sumInFirstCurrency } from "~/model/monthly";
import { describeOverrideTarget, type OverrideTarget } from "~/model/overrides";
import { withQuantity } from "~/model/text";
import type { Sql } from "~db/database";
import { fromJson, textInJson } from "~db/json";

/** Loads the Stripe facts of many accounts in bulk. */
async function loadBillingByAccount(db: Sql, accounts: string[]): Promise<(account: string) => Billing> {
  const links = await loadLinks(db, "account_id", distinct(accounts));
  const loader = new BillingLoader(db);
  await loader.load(links.map(({ payer }) => payer));
  const linksOf = groupLinksByAccount(links);
  return (account) => loader.ofAccount(account, linksOf(account));
}

/** One period per entitlement version in grace. It ends with the next version or the end of grace. */
export async function listGraceLeakPeriods(db: Sql, catalog: Catalog, since: number): Promise<LeakPeriod[]> {
  const rows = await db
    .selectFrom("entitlement_changes as own")
    .leftJoin("entitlement_changes as next", (join) =>
      join
        .onRef("next.account_id", "=", "own.account_id")
        .on(({ eb }) => eb("next.version", "=", eb("own.version", "+", 1))),
    )
    .select(["own.seq", "own.account_id as account", "own.at", "own.after", "next.at as replacedAt"])
    .where("own.in_grace", "=", 1)
    .where((is) => is("next.at", "is", null).or("next.at", ">=", since))
    .execute();
  const billingFor = await loadBillingByAccount(
    db,
    rows.map(({ account }) => account),
  );

  return rows.map(({ seq, account, at, after, replacedAt }) => {
    const { plan, sources, graceUntil } = fromJson(after);
    const billing = billingFor(account);
    const overdue = billing.subscriptions.filter(({ id }) =>
      sources.some((source) => source.id === id && source.plan === plan),
    );
    return {
      key: `grace_${seq}`,
      account,
      payer: null,
      email: null,
      finding: null,
      leak: "grace",
      what: `Keeps ${planName(catalog, plan)} while a payment is overdue.`,
      monthly: sumInFirstCurrency(overdue.map((subscription) => monthlyPaid(billing, subscription, at))),
      from: at,
      to: earliest([replacedAt, graceUntil]),
    };
  });
}

export async function listOverrideLeakPeriods(
  db: Sql,
  catalog: Catalog,
  since: number,
): Promise<LeakPeriod[]> {
  const rows = await db
    .selectFrom("overrides")
    .select([
      "id",
      "account_id as account",
      "plan",
      "feature",
      "add",
      "quantity",
      "reason",
      "created_at",
      "ended_at",
      "expires_at",
    ])
    .select(({ selectFrom }) =>
      selectFrom("entitlement_changes as changes")
        .select("standing")
        .whereRef("changes.account_id", "=", "overrides.account_id")
        .where(textInJson("changes.cause", "ref"), "=", sql.ref<string>("overrides.id"))
        .orderBy("version")
        .limit(1)
        .as("standing"),
    )
    .where("effect", "=", "grant")
    .where("category", "!=", "paid_elsewhere")
    .where("expires_at", ">=", since)
    .execute();
  const prices = await listKnownPrices(db);
  // If all prices are in one currency, there is no need to load each account's currency.
  const needingCurrency = distinct(prices.map(({ currency }) => currency)).length > 1 ? rows : [];
  const billingFor = await loadBillingByAccount(
    db,
    needingCurrency.map(({ account }) => account),
  );

  return rows.map(({ id, account, reason, standing, created_at, ended_at, expires_at, ...target }) => {
    const previous = standing
      ? accessWithout(id, fromJson(standing), created_at)
      : { plan: catalog.defaultPlan.key, quantity: undefined };
    const nameOf = (plan: string) => planName(catalog, plan);
    const onTop = target.plan ? `, on top of ${withQuantity(nameOf(previous.plan), previous.quantity)}` : "";
    const currency = billingFor(account).subscriptions.at(-1)?.currency;
    return {
      key: id,
      account,
      payer: null,
      email: null,
      finding: null,
      leak: "overrides",
      what: `${describeOverrideTarget(target, nameOf)}${onTop}: ${reason}`,
      monthly: overrideMonthlyValue(target, { ...previous, currency }, catalog, prices),
      from: created_at,
      to: ended_at ?? expires_at,
    };
  });
}

/** The access just before an extension would not do, since it includes the override that was extended. */
function accessWithout(override: string, standing: StoredEntitlement, at: number): Access {
  return accessAt(
    { ...standing, grants: standing.grants.filter(({ source }) => source.id !== override) },
    at,
  );
}

/**
 * The list price of what the override gives, less that of the plan that the account had, in the account's
 * currency where possible. A raised limit has a price only if one unit of the account's plan buys one of it.
 */
function overrideMonthlyValue(
  { plan, feature, add, quantity }: OverrideTarget,
  previous: { plan: string; quantity?: number; currency?: string | null },
  catalog: Catalog,
  prices: Price[],
): Money | null {
  const listPrice = (key: string, inCurrency?: string | null) =>
    estimatePlanPrice(
      { plan: key, units: null },
      {
        billing: buildBilling([]),
        catalog,
        priceList: {
          currency: null,
          prices: prices.filter((price) => !inCurrency || price.currency === inCurrency),
        },
      },
    );
  const priceOf = (key: string, units: number) => {
    const price = listPrice(key, previous.currency) ?? listPrice(key);
    return price && { ...price, amount: price.amount * units };
  };
  if (plan === null) {
    const isPerSeat = feature !== null && planByKey(catalog, previous.plan)?.perUnit?.[feature] === 1;
    return add !== null && isPerSeat ? priceOf(previous.plan, add) : null;
  }

  const price = priceOf(plan, quantity ?? 1);
  if (!price || planByKey(catalog, plan)?.addon) return price;
  const paid = (listPrice(previous.plan, price.currency)?.amount ?? 0) * (previous.quantity ?? 1);
  return { ...price, amount: Math.max(0, price.amount - paid) };
}
