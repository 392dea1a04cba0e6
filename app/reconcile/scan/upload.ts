// The scan of a file that is uploaded to a running PaidUp.
import { setImmediate as nextTurn } from "node:timers/promises";
import { type FactRow, toSighting } from "~/billing/facts/rows";
import type { Chosen } from "~/reconcile/watched-app/columns";
import { recall } from "~/platform/install/state";
import type { Fact } from "~/model/facts";
import { groupBy } from "~/model/collections";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import type { Known } from "~/scan/compare";
import { readExport } from "./export";
import { readStripe } from "~/scan/read-stripe";
import { parsePlanValues, type Scan, scanUsers } from "./scan";
import { StripeSide } from "~/scan/stripe-side";

const FACTS_PER_READ = 500;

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
  const imported = (await recall(db.read, "importedAt")) !== undefined;
  return StripeSide.during(async (side) => {
    const expected = users.rows.flatMap(({ customers }) => customers);
    await (imported
      ? copyStored(db.read, side)
      : readStripe(stripe.patiently(), side, { catalog, now, expected }));
    const notes = imported ? ["Stripe's side is what PaidUp has stored from its webhooks and runs."] : [];
    return scanUsers(users, { catalog, now, known, side }, notes);
  });
}

async function copyStored(db: Sql, side: StripeSide): Promise<void> {
  for (let last: Pick<Fact, "id" | "kind"> | undefined = { id: "", kind: "charge" }; last; await nextTurn()) {
    const { id, kind } = last;
    const query = db
      .selectFrom("facts")
      .selectAll()
      .where(({ eb, refTuple, tuple }) => eb(refTuple("id", "kind"), ">", tuple(id, kind)));
    const rows: FactRow[] = await query.orderBy("id").orderBy("kind").limit(FACTS_PER_READ).execute();
    side.keep(rows.map(toSighting));
    last = rows.at(-1);
  }
  side.adoptOrphans();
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
