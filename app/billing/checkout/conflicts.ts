// What an account already has that stands in the way of a sale.
import { storedEntitlement } from "~/billing/entitlements/entitlements";
import { loadBilling } from "~/accounts/facts";
import { payersOfAccount } from "~/accounts/links";
import type { Plan } from "~/model/catalog";
import { isGuest } from "~/model/facts";
import { rivalSubscription, type SalePrice } from "~/model/orders";
import { runningAt } from "~/model/entitlement";
import { DAY } from "~/model/time";
import type { Services } from "~/services";
import { unless } from "~/stripe/failure";
import { fetchObject, listAll } from "~/stripe/fetch";
import { apply } from "~/sync/apply";
import { contextOf } from "~/sync/context";

export type Ware = { plan: Plan; price: SalePrice };

/** Purchases do not add up, so a pass can be bought again only in its last day, or its last tenth if that is less. */
const renewalMsOf = ({ days }: Plan) => Math.min(1, (days ?? 0) / 10) * DAY;

export async function obstaclesTo(services: Services, account: string, ware: Ware) {
  const { db, clock } = services;
  const { plan } = ware;
  const payers = await payersOfAccount(db.read, account);
  const missingCustomers = await readAgain(
    services,
    payers.filter((payer) => !isGuest(payer)),
  );

  const now = clock.now();
  const { grants = [] } = (await storedEntitlement(db.read, account))?.standing ?? {};
  const bought = grants.filter(
    (grant) => grant.source.type === "purchase" && grant.plan === plan.key && !plan.addon,
  );
  // Moving from a pass to a subscription is no second purchase.
  const lasting = ware.price.interval
    ? bought.filter(({ until }) => until === null)
    : runningAt(bought, now + renewalMsOf(plan));
  return {
    subscription: rivalSubscription(
      await loadBilling(db.read, payers),
      await services.catalog(db.read),
      ware,
      now,
    ),
    owned: lasting.at(-1),
    missingCustomers,
  };
}

/**
 * A lost webhook leaves a payer locked out, and that is just who tries to pay again, so Stripe is asked.
 * Returns the customers that it does not have, such as those of the other mode.
 */
async function readAgain(services: Services, customers: string[]): Promise<string[]> {
  const { db, stripe } = services;
  const subscriptionsOf = (customer: string) =>
    listAll(stripe, "subscription", (sdk, page) =>
      sdk.subscriptions.list({ customer, status: "all", ...page }),
    );
  const [found, subscriptions] = await Promise.all([
    Promise.all(customers.map((customer) => fetchObject(stripe, "customer", customer))),
    Promise.all(customers.map((customer) => unless("missing", subscriptionsOf(customer)))),
  ]);
  const sightings = [...found, ...subscriptions].flatMap((some) => some ?? []);
  if (sightings.length > 0)
    await db.write(async (tx) =>
      apply(tx, await contextOf(tx, services), [{ sightings, cause: { kind: "order" } }]),
    );
  return customers.filter((_, index) => found[index] === null);
}
