import { factKey } from "~/billing/facts/rows";
import {
  findAccountOfPayer,
  listPayersOfAccount,
  listUnlinkedPayersByEmail,
  loadLinks,
} from "~/billing/links/links";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import type { ObservedFact } from "~/model/ordering";
import { DAY } from "~/model/time";
import { assertSameAccount } from "~/platform/install/identity";
import type { Services } from "~/platform/services";
import { type ForbiddenTypes, fetchPayer } from "~/stripe/payer";
import { fetchCustomersByEmail, fetchGuestsByEmail, fetchNewPayersNaming } from "~/stripe/payer-search";
import type { Sql } from "~db/database";
import { applyFacts } from "./apply";
import { findLastCompleteRun } from "./last-run";
import { refetchFact } from "./reads";

/**
 * With `search`, Stripe is also asked for these payers, for the customers and guests with these emails, and for
 * new payers who name the account.
 */
export type ResyncSubject = {
  account: string | null;
  payer: string | null;
  search?: { emails: string[]; payers: string[] };
};

/**
 * Reads everything that Stripe has for an account or a payer, and settles. Returns the account id, if any.
 * `inSameTransaction` runs in the transaction that settles.
 */
export async function resync(
  services: Services,
  subject: ResyncSubject,
  cause: Cause,
  inSameTransaction?: (tx: Sql, account: string | null) => Promise<void>,
): Promise<string | null> {
  const { account, payers, observations } = await fetchSubject(services, subject);
  return services.db.write(async (tx) => {
    // Another account that one of these payers is linked to may have more payers, which were not read.
    const links = await loadLinks(tx, "payer", subject.search ? payers : []);
    const isFresh = (payer: string) =>
      links.every((link) => link.payer !== payer || link.account === account);
    const requests = [
      ...payers.map((payer) => ({ target: { payer }, cause, fresh: isFresh(payer) })),
      ...(account ? [{ target: { account }, cause, fresh: true }] : []),
    ];
    await applyFacts(tx, services, [{ observations, cause }], requests);
    const settled = account ?? (subject.payer && (await findAccountOfPayer(tx, subject.payer)));
    await inSameTransaction?.(tx, settled);
    return settled;
  });
}

/** Reads what `resync` applies, and stores none of it. */
export async function fetchSubject(services: Services, subject: ResyncSubject) {
  await assertSameAccount(services, services.stripe);
  const { payer, search } = subject;
  const account = subject.account ?? (payer && (await findAccountOfPayer(services.db.read, payer)));
  const forbidden: ForbiddenTypes = new Set();
  const related = account ? await listRelatedPayers(services, account, search, forbidden) : [];
  const payers = distinct([payer, ...related]);

  const observations: ObservedFact[] = [];
  for (const each of payers) observations.push(...(await refetchPayer(services, each, forbidden)));
  return { account, payers, observations, forbidden };
}

/** The account's payers, plus unlinked payers with its email, who may be the same person paying again. */
async function listRelatedPayers(
  services: Services,
  account: string,
  search: ResyncSubject["search"],
  forbidden: ForbiddenTypes,
): Promise<string[]> {
  const { db, stripe } = services;
  const own = await listPayersOfAccount(db.read, account);
  const known = await db.read
    .selectFrom("accounts")
    .select("email")
    .where("id", "=", account)
    .executeTakeFirst();
  const emails = distinct([known?.email || null, ...(search?.emails ?? [])]);
  const [naming, ...inStripe] = await Promise.all([
    search ? findNewPayers(services, account, forbidden) : [],
    ...emails.map((email) => fetchCustomersByEmail(stripe, email)),
    ...(search ? emails.map((email) => fetchGuestsByEmail(stripe, email, forbidden)) : []),
  ]);

  const unlinked = await listUnlinkedPayersByEmail(db.read, distinct(emails.map(emailKey)));
  for (const payer of inStripe.flat()) {
    if ((await findAccountOfPayer(db.read, payer)) === null) unlinked.push(payer);
  }
  // These may be linked to another account, and belong to this one too or instead.
  return [...own, ...unlinked, ...naming, ...(search?.payers ?? [])];
}

/**
 * A run has found the older ones. A catch-up may not have, because events expire. A Checkout may be completed up
 * to a day after it was created.
 */
async function findNewPayers(
  { db, stripe, catalog }: Services,
  account: string,
  forbidden: ForbiddenTypes,
): Promise<string[]> {
  const run = await findLastCompleteRun(db.read);
  const since = run ? run.started_at - DAY : null;
  return fetchNewPayersNaming(stripe, account, (await catalog(db.read)).link, since, forbidden);
}

/** Stored, unfinished subscriptions that are missing from the payer's lists are fetched by id. */
async function refetchPayer(
  { db, stripe, clock }: Services,
  payer: string,
  forbidden: ForbiddenTypes,
): Promise<ObservedFact[]> {
  const observations = await fetchPayer(stripe, payer, forbidden);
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
