// The scan of a file that is uploaded to a running PaidUp.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Chosen } from "~/host/columns";
import { recall } from "~/install/memory";
import type { Fact } from "~/model/facts";
import { groupBy } from "~/model/lists";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { Known } from "./compare";
import { readExport } from "./export";
import { parsePlanValues, type Scan, scanUsers } from "./scan";
import { readStripe, StripeSide } from "./stripe-side";

const FACTS_PER_READ = 2000;

/**
 * After the first run it uses the stored facts, links and overrides, so it answers at once and costs no
 * requests. `planValues` are `word=plan` pairs. Nothing of the file is stored.
 */
export async function scanUpload(
  services: Services,
  bytes: Buffer,
  options: { chosen?: Chosen; planValues?: string[] } = {},
): Promise<Scan> {
  const { db, config, clock, stripe } = services;
  const catalog = await services.catalog(db.read);
  const planValues = { ...config.app.planValues, ...parsePlanValues(options.planValues ?? [], catalog) };
  const users = await readExport(bytes, { catalog, planValues, chosen: options.chosen ?? {} });

  const now = clock.now();
  const known = await knownBeyondStripe(db.read);
  if ((await recall(db.read, "importedAt")) === undefined) {
    const expected = users.rows.flatMap(({ customers }) => customers);
    return scanUsers(users, {
      catalog,
      now,
      known,
      side: await readStripe(stripe.patiently(), { catalog, now, expected }),
    });
  }
  const note = "Stripe's side is what PaidUp has stored from its webhooks and runs.";
  return scanUsers(users, { catalog, now, known, side: new StripeSide(await storedFacts(db.read)) }, [note]);
}

async function storedFacts(db: Sql): Promise<Fact[]> {
  const facts: Fact[] = [];
  for (let last: Pick<Fact, "id" | "kind"> | undefined = { id: "", kind: "charge" }; last; await nextTurn()) {
    const { id, kind } = last;
    const query = db
      .selectFrom("facts")
      .select("body")
      .where(({ eb, refTuple, tuple }) => eb(refTuple("id", "kind"), ">", tuple(id, kind)));
    const batch: Fact[] = (await query.orderBy("id").orderBy("kind").limit(FACTS_PER_READ).execute()).map(
      ({ body }) => fromJson(body),
    );
    facts.push(...batch);
    last = batch.at(-1);
  }
  return facts;
}

async function knownBeyondStripe(db: Sql): Promise<Known> {
  const links = await db.selectFrom("links").select(["payer", "account_id"]).execute();
  const overrides = await db
    .selectFrom("overrides")
    .select(["account_id", "id", "effect", "plan", "feature", "expires_at as expiresAt"])
    .where("ended_at", "is", null)
    .execute();
  const balances = await db
    .selectFrom("credit_lots")
    .select(({ fn }) => ["account_id", fn.sum<number>("remaining").as("credits")])
    .groupBy("account_id")
    .execute();
  return {
    links: new Map(links.map(({ payer, account_id }) => [payer, account_id])),
    overrides: groupBy(overrides, ({ account_id }) => account_id),
    credits: new Map(balances.map(({ account_id, credits }) => [account_id, credits])),
  };
}
