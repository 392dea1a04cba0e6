// Access that is given on purpose: grace periods and overrides. Neither is a finding.
import { sql } from "kysely";
import { BillingLoader, knownPrices } from "~/accounts/facts";
import { linksOf } from "~/accounts/links";
import { priceOfPlan } from "~/model/app-comparison";
import { type Billing, billingFrom } from "~/model/billing";
import { type Catalog, planByKey, planName } from "~/model/catalog";
import type { Price } from "~/model/facts";
import type { Spell } from "~/model/leaks";
import { distinct, earliest, groupBy } from "~/model/collections";
import type { Money } from "~/model/money";
import { inOneCurrency, monthlyPaid } from "~/model/monthly";
import { labelOf } from "~/model/text";
import type { Sql } from "~db/database";
import { fromJson, textInJson } from "~db/json";

/** Looks up the Stripe facts of many accounts at once. */
async function billingOf(db: Sql, accounts: string[]): Promise<(account: string) => Billing> {
  const links = await linksOf(db, "account_id", distinct(accounts));
  const loader = new BillingLoader(db);
  await loader.load(links.map(({ payer }) => payer));
  const byAccount = groupBy(links, ({ account }) => account);
  return (account) => loader.of(byAccount.get(account)?.map(({ payer }) => payer) ?? []);
}

/** Each version of an entitlement that was in grace, until the next version or the end of the grace. */
export async function graceSpells(db: Sql, catalog: Catalog, since: number): Promise<Spell[]> {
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
  const factsOf = await billingOf(
    db,
    rows.map(({ account }) => account),
  );

  return rows.map(({ seq, account, at, after, replacedAt }) => {
    const { plan, sources, graceUntil } = fromJson(after);
    const billing = factsOf(account);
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
      monthly: inOneCurrency(overdue.map((subscription) => monthlyPaid(billing, subscription, at))),
      from: at,
      to: earliest([replacedAt, graceUntil]),
    };
  });
}

export async function overrideSpells(db: Sql, catalog: Catalog, since: number): Promise<Spell[]> {
  const rows = await db
    .selectFrom("overrides")
    .select([
      "id",
      "account_id as account",
      "plan",
      "feature",
      "reason",
      "created_at",
      "ended_at",
      "expires_at",
    ])
    .select(({ selectFrom }) =>
      selectFrom("entitlement_changes as changes")
        .select("before")
        .whereRef("changes.account_id", "=", "overrides.account_id")
        .where(textInJson("changes.cause", "ref"), "=", sql.ref<string>("overrides.id"))
        .orderBy("version")
        .limit(1)
        .as("before"),
    )
    .where("effect", "=", "grant")
    .where("expires_at", ">=", since)
    .execute();
  const prices = await knownPrices(db);
  // With one currency on sale, there is no need to read which each account pays in.
  const choosing = distinct(prices.map(({ currency }) => currency)).length > 1 ? rows : [];
  const factsOf = await billingOf(
    db,
    choosing.map(({ account }) => account),
  );

  return rows.map(({ id, account, plan, feature, reason, before, ...times }) => {
    const had = before ? fromJson(before).plan : catalog.defaultPlan.key;
    const currency = factsOf(account).subscriptions.at(-1)?.currency;
    return {
      key: id,
      account,
      payer: null,
      email: null,
      finding: null,
      leak: "overrides",
      what: `${plan ? `${planName(catalog, plan)}, on top of ${planName(catalog, had)}` : labelOf(feature ?? "")}: ${reason}`,
      monthly: plan ? worthOf({ plan, had, currency }, catalog, prices) : null,
      from: times.created_at,
      to: times.ended_at ?? times.expires_at,
    };
  });
}

/** The plan's list price, less that of the plan which the account had. In the account's own currency, if it is sold in that. */
function worthOf(
  { plan, had, currency }: { plan: string; had: string; currency?: string | null },
  catalog: Catalog,
  prices: Price[],
): Money | null {
  const listed = (key: string, only?: string | null) =>
    priceOfPlan(
      key,
      billingFrom([]),
      catalog,
      prices.filter((price) => !only || price.currency === only),
    );
  const price = listed(plan, currency) ?? listed(plan);
  if (!price || planByKey(catalog, plan)?.addon) return price;
  return { ...price, amount: Math.max(0, price.amount - (listed(had, price.currency)?.amount ?? 0)) };
}
