// Keeps one database to one Stripe account and mode. With another key, every payer would look absent.

import { Refusal } from "~/model/refusal";
import { SECOND } from "~/model/time";
import type { Services } from "~/services";
import { fetchAccountId } from "~/stripe/account";
import type { StripeClient } from "~/stripe/client";
import { fetchObject } from "~/stripe/fetch";
import type { Sql } from "~db/database";
import { recall, remember } from "./state";

const PROBED_CUSTOMERS = 5;
const REMEDY = "Use the original key, or a new database in PAIDUP_DATABASE_URL.";

/** Returns the time of the first start, which a dry run is not. Until the database holds a fact, it follows the key's mode. */
export async function noteStart(tx: Sql, { clock, settings }: Services, forReal: boolean): Promise<number> {
  if (await isEmpty(tx)) await remember(tx, "mode", settings.stripe.mode);
  // Stripe's times are whole seconds, and a payment in this same second counts as after it.
  const firstStart = (await recall(tx, "firstStart")) ?? Math.floor(clock.now() / SECOND) * SECOND;
  if (forReal) await remember(tx, "firstStart", firstStart);
  return firstStart;
}

export async function assertSameMode({ db, settings }: Services): Promise<void> {
  const mode = await recall(db.read, "mode");
  if (mode === settings.stripe.mode) return;
  throw new Refusal(
    "conflict",
    `The key is for ${settings.stripe.mode} mode, but this database holds ${mode} data. ${REMEDY}`,
  );
}

export async function assertSameAccount(services: Services, stripe: StripeClient): Promise<void> {
  await assertSameMode(services);
  const { db } = services;
  const known = (await isEmpty(db.read)) ? undefined : await recall(db.read, "stripeAccount");
  const current = await fetchAccountId(stripe);

  if (known && current && known !== current) {
    throw new Refusal(
      "conflict",
      `The key is for the Stripe account ${current}, but this database holds ${known}. ${REMEDY}`,
    );
  }
  if (!(known && current) && !(await knowsOurCustomers(db.read, stripe))) {
    throw new Refusal(
      "conflict",
      `The key's Stripe account has none of this database's customers. ${REMEDY}`,
    );
  }
  if (current && current !== known) await db.write((tx) => remember(tx, "stripeAccount", current));
}

/** For a restricted key that may not say whose it is: customers that Stripe once gave us must still exist. */
async function knowsOurCustomers(db: Sql, stripe: StripeClient): Promise<boolean> {
  if ((await recall(db, "importedAt")) === undefined) return true;
  const fetched = db
    .selectFrom("facts")
    .select("id")
    .where("kind", "=", "customer")
    .where("asked_at", "is not", null);
  const customers = await fetched.where("unfinished", "=", 1).limit(PROBED_CUSTOMERS).execute();
  for (const { id } of customers) if (await fetchObject(stripe, "customer", id)) return true;
  return customers.length === 0;
}

async function isEmpty(db: Sql): Promise<boolean> {
  return (await db.selectFrom("facts").select("id").limit(1).executeTakeFirst()) === undefined;
}
