import { keyOf } from "~/billing/facts/rows";
import { accountOfPayer, payersOfAccount, unlinkedPayersByEmail } from "~/accounts/links";
import { assertSameAccount } from "~/platform/install/identity";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import type { Sighting } from "~/model/ordering";
import type { Services } from "~/services";
import { fetchCustomersByEmail, fetchPayer } from "~/stripe/payer";
import type { Sql } from "~db/database";
import { apply } from "~/sync/apply";
import { contextOf } from "~/sync/context";
import { fetchAgain } from "./reads";

/**
 * Reads all that Stripe has on an account or a payer, and settles. Returns the account, if there is one.
 * `alongside` runs in the transaction that settles.
 */
export async function resync(
  services: Services,
  who: { account: string | null; payer: string | null },
  cause: Cause,
  alongside?: (tx: Sql, account: string | null) => Promise<void>,
): Promise<string | null> {
  const { db } = services;
  await assertSameAccount(services, services.stripe);
  const account = who.account ?? (who.payer && (await accountOfPayer(db.read, who.payer)));
  const payers = distinct([who.payer, ...(account ? await payersAround(services, account) : [])]);

  const sightings: Sighting[] = [];
  for (const payer of payers) sightings.push(...(await readPayerAgain(services, payer)));
  return db.write(async (tx) => {
    const targets = [...payers.map((payer) => ({ payer })), ...(account ? [{ account }] : [])];
    await apply(
      tx,
      await contextOf(tx, services),
      [{ sightings, cause }],
      targets.map((target) => ({ target, cause, fresh: true })),
    );
    const settled = account ?? (who.payer && (await accountOfPayer(tx, who.payer)));
    await alongside?.(tx, settled);
    return settled;
  });
}

/** Its own payers, and those with its email who have no account: they may be the same person, paying anew. */
async function payersAround({ db, stripe }: Services, account: string): Promise<string[]> {
  const own = await payersOfAccount(db.read, account);
  const known = await db.read
    .selectFrom("accounts")
    .select(["email", "email_key"])
    .where("id", "=", account)
    .executeTakeFirst();
  if (!known?.email || !known.email_key) return own;

  const inStripe: string[] = [];
  for (const customer of await fetchCustomersByEmail(stripe, known.email)) {
    if ((await accountOfPayer(db.read, customer)) === null) inStripe.push(customer);
  }
  return [...own, ...(await unlinkedPayersByEmail(db.read, [known.email_key])), ...inStripe];
}

/** What is stored and unfinished, but not in the payer's lists, is asked for by id. */
async function readPayerAgain({ db, stripe, clock }: Services, payer: string): Promise<Sighting[]> {
  const sightings = await fetchPayer(stripe, payer);
  const seen = new Set(sightings.map(({ fact }) => keyOf(fact)));
  const stored = db.read
    .selectFrom("facts")
    .selectAll()
    .where("payer", "=", payer)
    .where("kind", "=", "subscription");
  for (const row of await stored.where("unfinished", "=", 1).execute()) {
    if (!seen.has(keyOf(row))) sightings.push(...(await fetchAgain(stripe, row, clock.now())));
  }
  return sightings;
}
