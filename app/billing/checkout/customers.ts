// Which Stripe customer an account buys as.
import { createHash } from "node:crypto";
import { linkPayer } from "~/billing/accounts/accounts";
import { loadBilling } from "~/accounts/facts";
import { linksOf } from "~/accounts/links";
import type { Catalog } from "~/model/catalog";
import { isGuest, type Metadata } from "~/model/facts";
import { isLive } from "~/model/subscriptions";
import type { Services } from "~/services";
import { unless } from "~/stripe/failure";
import { createCustomer, type NewCustomer } from "~/stripe/selling";
import { apply } from "~/sync/apply";
import { contextOf } from "~/sync/context";
import type { Sql } from "~db/database";
import { firstAttemptAt } from "~/selling/attempts";

/** Under the key that links by metadata, so that a new database would find the account too. */
export const accountMetadata = ({ link }: Catalog, account: string): Metadata => ({
  [link.metadataKeys[0] ?? "account_id"]: account,
});

/**
 * Those that are being billed come first. One that only an email links is left out: an unverified address
 * must not open another person's cards and invoices.
 */
export async function customersOf(db: Sql, account: string, now: number): Promise<string[]> {
  const links = await linksOf(db, "account_id", [account]);
  const ids = links
    .filter(({ payer, source }) => !isGuest(payer) && source !== "email")
    .map(({ payer }) => payer);
  const billing = await loadBilling(db, ids);
  const isBilled = (id: string) =>
    billing.subscriptions.some(
      (subscription) => subscription.customer === id && isLive(billing, subscription, now),
    );
  return ids
    .filter((id) => !billing.customers.some((customer) => customer.id === id && customer.deleted))
    .sort((a, b) => Number(isBilled(b)) - Number(isBilled(a)));
}

/** Makes one if there is none. Requests at the same moment use one idempotency key, and so get the same customer. */
export async function customerFor(
  services: Services,
  account: string,
  actor: string,
  missing: string[],
): Promise<string> {
  const { db, stripe, clock } = services;
  // Read before the customers, so that a link made in between is found there and cannot change the key.
  const past = await pastCustomers(db.read, account);
  const usableIn = async (sql: Sql) =>
    (await customersOf(sql, account, clock.now())).find((id) => !missing.includes(id));
  const known = await usableIn(db.read);
  if (known) return known;

  const row = db.read
    .selectFrom("accounts")
    .select(["email", "name", "created_at"])
    .where("id", "=", account);
  const { email, name, created_at } = await row.executeTakeFirstOrThrow();
  const metadata = accountMetadata(await services.catalog(db.read), account);
  // Stripe keeps a failure under its idempotency key for a day, so the key must move on.
  const period = await firstAttemptAt(db.read, account);
  const create = (details: NewCustomer) => {
    const key = createHash("sha256")
      .update(JSON.stringify([details, created_at, past, period]))
      .digest("hex");
    return createCustomer(stripe, details, `customer:${key}`);
  };
  // Apps hold all sorts in an email column, and Stripe refuses what is not an address.
  const { id, sightings } =
    (await unless("rejected", create({ email, name, metadata }))) ??
    (await create({ email: null, name: null, metadata }));

  return db.write(async (tx) => {
    const context = await contextOf(tx, services);
    const winner = await usableIn(tx);
    if (winner) return winner;
    await linkPayer(tx, context, { payer: id, account, source: "order", actor });
    await apply(tx, context, [{ sightings, cause: { kind: "order", actor } }]);
    return id;
  });
}

/** After a customer is deleted or unlinked the key must differ, or Stripe would answer with that one again. */
async function pastCustomers(db: Sql, account: string): Promise<string[]> {
  const ordered = await db
    .selectFrom("orders")
    .select("customer")
    .distinct()
    .where("account_id", "=", account)
    .execute();
  const undone = await db
    .selectFrom("wrong_links")
    .select("payer as customer")
    .where("account_id", "=", account)
    .execute();
  const linked = await linksOf(db, "account_id", [account]);
  return [
    ...[...ordered, ...undone].map(({ customer }) => customer),
    ...linked.map(({ payer }) => payer),
  ].sort();
}
