import { factKey } from "~/billing/facts/rows";
import { findAccountOfPayer, listPayersOfAccount, listUnlinkedPayersByEmail } from "~/billing/links/links";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import type { ObservedFact } from "~/model/ordering";
import { assertSameAccount } from "~/platform/install/identity";
import type { Services } from "~/platform/services";
import { fetchCustomersByEmail, fetchPayer } from "~/stripe/payer";
import type { Sql } from "~db/database";
import { applyFacts } from "./apply";
import { refetchFact } from "./reads";

/**
 * Reads everything that Stripe has for an account or a payer, and settles. Returns the account id, if any.
 * `inSameTransaction` runs in the transaction that settles.
 */
export async function resync(
  services: Services,
  subject: { account: string | null; payer: string | null },
  cause: Cause,
  inSameTransaction?: (tx: Sql, account: string | null) => Promise<void>,
): Promise<string | null> {
  const { db } = services;
  await assertSameAccount(services, services.stripe);
  const account = subject.account ?? (subject.payer && (await findAccountOfPayer(db.read, subject.payer)));
  const payers = distinct([subject.payer, ...(account ? await listRelatedPayers(services, account) : [])]);

  const observations: ObservedFact[] = [];
  for (const payer of payers) observations.push(...(await refetchPayer(services, payer)));
  return db.write(async (tx) => {
    const targets = [...payers.map((payer) => ({ payer })), ...(account ? [{ account }] : [])];
    await applyFacts(
      tx,
      services,
      [{ observations, cause }],
      targets.map((target) => ({ target, cause, fresh: true })),
    );
    const settled = account ?? (subject.payer && (await findAccountOfPayer(tx, subject.payer)));
    await inSameTransaction?.(tx, settled);
    return settled;
  });
}

/** The account's payers, plus unlinked payers with its email, who may be the same person paying again. */
async function listRelatedPayers({ db, stripe }: Services, account: string): Promise<string[]> {
  const own = await listPayersOfAccount(db.read, account);
  const known = await db.read
    .selectFrom("accounts")
    .select(["email", "email_key"])
    .where("id", "=", account)
    .executeTakeFirst();
  if (!known?.email || !known.email_key) return own;

  const inStripe: string[] = [];
  for (const customer of await fetchCustomersByEmail(stripe, known.email)) {
    if ((await findAccountOfPayer(db.read, customer)) === null) inStripe.push(customer);
  }
  return [...own, ...(await listUnlinkedPayersByEmail(db.read, [known.email_key])), ...inStripe];
}

/** Stored, unfinished subscriptions that are missing from the payer's lists are fetched by id. */
async function refetchPayer({ db, stripe, clock }: Services, payer: string): Promise<ObservedFact[]> {
  const observations = await fetchPayer(stripe, payer);
  const seen = new Set(observations.map(({ fact }) => factKey(fact)));
  const stored = db.read
    .selectFrom("facts")
    .selectAll()
    .where("payer", "=", payer)
    .where("kind", "=", "subscription");
  for (const row of await stored.where("unfinished", "=", 1).execute()) {
    if (!seen.has(factKey(row))) observations.push(...(await refetchFact(stripe, row, clock.now())));
  }
  return observations;
}
