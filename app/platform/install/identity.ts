// Ties a database to one Stripe account and mode. With another account's key, every payer would appear to be
// missing.

import { SECOND } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { fetchAccount, type StripeAccount } from "~/stripe/account";
import type { StripeClient } from "~/stripe/client";
import { fetchObject, fetchPage } from "~/stripe/fetch";
import { memoizeBy } from "~db/batch-calls";
import type { Database, Sql } from "~db/database";
import { getState, setState } from "./state";

const PROBED_CUSTOMERS = 5;
export const WRONG_KEY_REMEDY = "Use the original key, or a new database in PAIDUP_DATABASE_URL.";

/** Returns the time of the first start, dry runs aside. Until a fact is stored, the mode follows the key. */
export async function recordStart(
  tx: Sql,
  { clock, settings }: Services,
  shouldPersist: boolean,
): Promise<number> {
  if (await isEmpty(tx)) await setState(tx, "mode", settings.stripe.mode);
  // Round down, because Stripe's times are whole seconds and a payment in the same second must count as after
  // the start.
  const firstStart = (await getState(tx, "firstStart")) ?? Math.floor(clock.now() / SECOND) * SECOND;
  if (shouldPersist) await setState(tx, "firstStart", firstStart);
  return firstStart;
}

export async function assertSameMode({ db, settings }: Services): Promise<void> {
  const mode = await getState(db.read, "mode");
  if (mode === settings.stripe.mode) return;
  throw new AppError(
    "conflict",
    `The key is for ${settings.stripe.mode} mode, but this database holds ${mode} data. ${WRONG_KEY_REMEDY}`,
  );
}

/** What Stripe has said about this process's key. `account` is null if the key may not read it. */
type KeyAnswers = { account?: StripeAccount | null; hasKnownCustomers?: boolean };

/** A process keeps its key, and a key keeps its account, so asking each time would only use up reads. */
const keyAnswersOf = memoizeBy((_db: Database): KeyAnswers => ({}));

/** `askAgain` notices a permission that was added to the key, or test data that was deleted. */
export async function assertSameAccount(
  services: Services,
  stripe: StripeClient,
  { askAgain = false } = {},
): Promise<void> {
  await assertSameMode(services);
  const { db } = services;
  const answers = keyAnswersOf(db);
  const known = (await isEmpty(db.read)) ? undefined : await getState(db.read, "stripeAccount");
  if (askAgain || answers.account === undefined) answers.account = await fetchAccount(stripe);
  const { id: current, currency } = answers.account ?? {};

  if (known && current && known !== current) {
    throw new AppError(
      "conflict",
      `The key is for the Stripe account ${current}, but this database holds ${known}. ${WRONG_KEY_REMEDY}`,
    );
  }
  const isProven = Boolean(known && current);
  if (!isProven && (askAgain || answers.hasKnownCustomers === undefined))
    answers.hasKnownCustomers = await hasKnownCustomers(db.read, stripe);
  if (!isProven && answers.hasKnownCustomers === false) {
    throw new AppError(
      "conflict",
      `The key's Stripe account has none of this database's customers. ${WRONG_KEY_REMEDY}`,
    );
  }
  if (current && current !== known) await db.write((tx) => setState(tx, "stripeAccount", current));
  if (currency && currency !== (await getState(db.read, "defaultCurrency")))
    await db.write((tx) => setState(tx, "defaultCurrency", currency));
}

/**
 * For a restricted key that cannot read its account id: a customer fetched earlier must still exist. Returns
 * undefined, without a request, if there is no such customer to look for.
 */
async function hasKnownCustomers(db: Sql, stripe: StripeClient): Promise<boolean | undefined> {
  if ((await getState(db, "importedAt")) === undefined) return undefined;
  const fetched = db
    .selectFrom("facts")
    .select("id")
    .where("kind", "=", "customer")
    .where("asked_at", "is not", null);
  const customers = await fetched.where("unfinished", "=", 1).limit(PROBED_CUSTOMERS).execute();
  if (customers.length === 0) return undefined;
  for (const { id } of customers) if (await fetchObject(stripe, "customer", id)) return true;

  // Those few may have vanished while others remain.
  const { items } = await fetchPage(stripe, "Customers", (sdk, page) => sdk.customers.list(page), null);
  const listed = items.map(({ id }) => id);
  return listed.length > 0 && (await fetched.where("id", "in", listed).executeTakeFirst()) !== undefined;
}

async function isEmpty(db: Sql): Promise<boolean> {
  return (await db.selectFrom("facts").select("id").limit(1).executeTakeFirst()) === undefined;
}
