import { listKnownPrices } from "~/billing/facts/store";
import { loadLinks } from "~/billing/links/links";
import { groupBy, indexBy } from "~/model/collections";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import type { ChosenHeadings } from "~/reconcile/watched-app/columns";
import { fetchPrices } from "~/stripe/products";
import type { Sql } from "~db/database";
import { withTemporaryDatabase } from "~db/sqlite/temporary";
import type { StoredScanData } from "./compare";
import { readUserExport } from "./export";
import { type Answers, mergeAnswers } from "./questions";
import { readStripeForScan } from "./read-stripe";
import { parsePlanValues, type Scan, scanUsers } from "./scan";

/**
 * After the first run, the scan uses the stored facts, links and overrides, so it is fast and makes no Stripe
 * requests. `planValues` are `word=plan` pairs. Nothing from the file is stored.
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

  const stored = await loadStoredScanData(db.read);
  if (isImported) {
    const note = "Stripe's side is what PaidUp has stored from its webhooks and runs.";
    const unknown = await db.read
      .selectFrom("customer_lookups")
      .select("customer")
      .where("found", "=", 0)
      .execute();
    const unknownCustomers = new Set(unknown.map(({ customer }) => customer));
    return scanUsers(users, { catalog, now, stored, unknownCustomers, facts: db.read }, [note]);
  }
  return withTemporaryDatabase(async (facts) => {
    const expected = users.rows.flatMap(({ customers }) => customers);
    const { warnings, unknownCustomers } = await readStripeForScan(
      stripe.withPriority("bulk").withOutageRetries(),
      facts,
      {
        catalog,
        now,
        expected,
      },
    );
    return scanUsers(users, { catalog, now, stored, unknownCustomers, facts: facts.read }, warnings);
  });
}

async function loadStoredScanData(db: Sql): Promise<StoredScanData> {
  const linked = await db.selectFrom("links").select("payer").execute();
  const links = await loadLinks(
    db,
    "payer",
    linked.map(({ payer }) => payer),
  );
  const overrides = await db
    .selectFrom("overrides")
    .select(["account_id", "id", "effect", "plan", "feature", "add", "quantity", "expires_at as expiresAt"])
    .where("ended_at", "is", null)
    .execute();
  const balances = await db
    .selectFrom("credit_lots")
    .select(({ fn }) => ["account_id", fn.sum<number>("remaining").as("credits")])
    .groupBy("account_id")
    .execute();
  return {
    links: indexBy(links, ({ payer }) => payer),
    overrides: groupBy(overrides, ({ account_id }) => account_id),
    credits: new Map(balances.map(({ account_id, credits }) => [account_id, credits])),
  };
}
