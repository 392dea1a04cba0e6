import { listKnownPrices } from "~/billing/facts/store";
import type { Catalog } from "~/model/catalog";
import { formatDate } from "~/model/text";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import type { ChosenHeadings } from "~/reconcile/watched-app/columns";
import type { StripeClient } from "~/stripe/client";
import { nullOnAnyFailure } from "~/stripe/failure";
import { fetchPrices } from "~/stripe/products";
import type { Sql } from "~db/database";
import { withTemporaryDatabase } from "~db/sqlite/temporary";
import { loadStoredScanData } from "./compare/stored";
import { readStripeForScan } from "./read-stripe";
import { parsePlanValues, type Scan, scanUsers } from "./scan";
import { judgeStoredFacts } from "./stored-source";
import { readUserExport, type UserExport } from "./users/export";
import { type Answers, mergeAnswers } from "./users/questions";

/** Reading more would keep the page waiting for minutes, and use up much of Stripe's ration of reads. */
const MAX_CUSTOMERS_TO_READ_AFRESH = 10_000;

/**
 * After the first run, the scan uses the stored facts, links and overrides, so it is fast and makes no Stripe
 * requests, unless the facts may be out of date. `planValues` are `word=plan` pairs. Nothing from the file is stored.
 */
export async function scanUpload(
  services: Services,
  bytes: Buffer,
  options: { chosen?: ChosenHeadings; planValues?: string[]; answers?: Answers } = {},
): Promise<Scan> {
  const { db, config, clock, stripe } = services;
  const catalog = await services.catalog(db.read);
  const planValues = { ...config.app.planValues, ...parsePlanValues(options.planValues ?? [], catalog) };
  const isImported = (await getState(db.read, "importedAt")) !== undefined;
  const prices = await (isImported ? listKnownPrices(db.read) : fetchPrices(stripe));
  const now = clock.now();
  const { exempt } = config.app;
  const users = await readUserExport(bytes, {
    catalog,
    planValues,
    prices,
    exempt,
    now,
    chosen: options.chosen ?? {},
    answers: mergeAnswers(config.scan, options.answers ?? {}),
  });

  return scanWithInstall(services, users, { catalog, now, isImported });
}

async function scanWithInstall(
  services: Services,
  users: UserExport,
  { catalog, now, isImported }: { catalog: Catalog; now: number; isImported: boolean },
): Promise<Scan> {
  const { db } = services;
  const stripe = services.stripe.withPriority("bulk");
  const context = { catalog, now, stored: await loadStoredScanData(db.read, users.rows) };
  const scanAfresh = (client: StripeClient, notes: string[]) =>
    withTemporaryDatabase(async (facts) => {
      const expected = users.rows.flatMap(({ customers }) => customers);
      const { warnings, unknownCustomers } = await readStripeForScan(client, facts, {
        catalog,
        now,
        expected,
      });
      return scanUsers(users, { ...context, unknownCustomers, facts: facts.read }, [...notes, ...warnings]);
    });
  if (!isImported) return scanAfresh(stripe.withOutageRetries(), []);

  const { asOf, why } = await judgeStoredFacts(services);
  if (why && (await countStoredCustomers(db.read)) <= MAX_CUSTOMERS_TO_READ_AFRESH) {
    const scan = await nullOnAnyFailure(scanAfresh(stripe, [`Stripe was read afresh, because ${why}.`]));
    if (scan) return scan;
  }

  const time = asOf
    ? `${formatDate(asOf)}, ${new Date(asOf).toISOString().slice(11, 16)} UTC`
    : "its last run";
  const doubt =
    why &&
    `Stripe's side is as of ${time} and may be out of date, because ${why}. Payments and cancellations since then may be missing.`;
  const note = `Stripe's side is what PaidUp has stored from its webhooks and runs, as of ${time}.`;
  const unknown = await db.read
    .selectFrom("customer_lookups")
    .select("customer")
    .where("found", "=", 0)
    .execute();
  const unknownCustomers = new Set(unknown.map(({ customer }) => customer));
  const source = { kind: "stored", asOf, doubt } as const;
  const scan = await scanUsers(users, { ...context, unknownCustomers, facts: db.read }, [note], source);
  // A finding is copied and forwarded by itself, so each says how old it may be.
  for (const finding of doubt ? scan.findings : [])
    finding.message = `By Stripe's data of ${time}: ${finding.message}`;
  return scan;
}

async function countStoredCustomers(db: Sql): Promise<number> {
  const customers = db.selectFrom("facts").where("kind", "=", "customer");
  return (await customers.select(({ fn }) => fn.countAll<number>().as("count")).executeTakeFirstOrThrow())
    .count;
}
