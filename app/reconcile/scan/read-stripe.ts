import { listKnownPrices, listOrphanFacts, storeObservedFacts } from "~/billing/facts/store";
import { isPaymentReversal } from "~/billing/sync/follow-up-reads";
import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import type { ObservedFact } from "~/model/ordering";
import { oldestRelevantPaymentTime } from "~/model/payment-history";
import { formatCount } from "~/model/text";
import { setState } from "~/platform/install/state";
import { fetchAccount } from "~/stripe/account";
import type { StripeClient } from "~/stripe/client";
import { isCustomerId } from "~/stripe/customer-ids";
import { nullOnAnyFailure, nullOnFailure } from "~/stripe/failure";
import type { StripeListName } from "~/stripe/list-progress";
import { fetchPayer } from "~/stripe/payer";
import { type ListConsumer, readStripeLists } from "~/stripe/read-lists";
import { tracePayment } from "~/stripe/trace";
import type { TemporaryDatabase } from "~db/sqlite/temporary";

/**
 * Customers on test clocks are missing from lists and must be fetched by id. More missing customers than this
 * suggests a wrong key or mode instead.
 */
const MAX_FETCHED_BY_ID = 100;

export type StripeScanOptions = {
  catalog: Catalog;
  now: number;
  /** Customers to fetch by id if no list includes them. */
  expected: string[];
  /** Lists that are not read. */
  skipped?: StripeListName[];
  onProgress?(progress: ListConsumer["progress"]): void;
};

/** Stores what a first run would read in `db`. Returns a warning for anything that could not be read, and the expected customers that Stripe has never had. */
export async function readStripeForScan(
  stripe: StripeClient,
  db: TemporaryDatabase,
  { catalog, now, expected, skipped = [], onProgress }: StripeScanOptions,
): Promise<{ warnings: string[]; unknownCustomers: Set<string> }> {
  const warnings = new Set<string>();
  const progress: ListConsumer["progress"] = {};
  for (const list of skipped) progress[list] = { read: 0, state: "done", ranges: [], since: null };
  const store = (observations: ObservedFact[]) => db.write((tx) => storeObservedFacts(tx, observations));
  // A scan has no credit balances, so it skips the old payments that matter only for credits.
  const withoutCredits = { ...catalog, policy: { ...catalog.policy, creditsSince: now } };
  await readStripeLists(stripe, {
    progress,
    findOldest: async () => oldestRelevantPaymentTime(withoutCredits, await listKnownPrices(db.read), now),
    storePage({ observations, unreadable }) {
      for (const { message } of unreadable) warnings.add(message);
      return store(observations);
    },
    afterPage: () => onProgress?.(progress),
    onForbidden: (message) => warnings.add(`${message} The scan went on without them.`),
  });

  const currency = (await nullOnAnyFailure(fetchAccount(stripe)))?.currency;
  if (currency) await db.write((tx) => setState(tx, "defaultCurrency", currency));

  const customers = await db.read.selectFrom("facts").select("id").where("kind", "=", "customer").execute();
  const listed = new Set(customers.map(({ id }) => id));
  const absent = distinct(expected.filter((id) => isCustomerId(id) && !listed.has(id)));
  const unknownCustomers = new Set<string>();
  for (const id of absent.slice(0, MAX_FETCHED_BY_ID)) {
    const observations = await fetchPayer(stripe, id);
    if (observations.length === 0) unknownCustomers.add(id);
    await store(observations);
  }
  if (absent.length > MAX_FETCHED_BY_ID) {
    const rest = formatCount(absent.length - MAX_FETCHED_BY_ID, "customer id");
    warnings.add(`Not checked: whether Stripe ever had ${rest} that its list of customers lacks.`);
  }

  for (const { kind, payment } of (await listOrphanFacts(db.read)).filter(isPaymentReversal)) {
    if (kind === "dispute")
      await store((await nullOnFailure("forbidden", tracePayment(stripe, payment, now))) ?? []);
  }
  return { warnings: [...warnings], unknownCustomers };
}
