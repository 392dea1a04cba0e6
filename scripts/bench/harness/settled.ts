import { setTimeout as sleep } from "node:timers/promises";
import type { Sql } from "~db/database";
import { BENCH_CREDITS_PER_PAYMENT } from "./catalog";
import { assertSameJson } from "./figures";

/**
 * Resolves once no event is waiting to be processed. Does not wait for the confirming reads, which are rate
 * limited and delay no grant.
 */
export async function waitUntilProcessed(db: Sql): Promise<void> {
  const waiting = db.selectFrom("events").select("id").where("state", "in", ["pending", "failed"]).limit(1);
  while (await waiting.executeTakeFirst()) await sleep(20);
}

/**
 * Asserts that every subscriber has Pro and one payment's credits, and that there are no other accounts or
 * credits.
 */
export async function assertSubscribers(db: Sql, subscribers: number): Promise<void> {
  const plans = await db
    .selectFrom("entitlements")
    .select(({ fn }) => ["plan", fn.countAll().as("accounts")])
    .groupBy("plan")
    .execute();
  assertSameJson("The accounts by plan", plans, [{ plan: "pro", accounts: subscribers }]);
  const ledger = db
    .selectFrom("credit_entries")
    .select(({ fn }) => [fn.countAll().as("grants"), fn.sum("amount").as("credits")]);
  assertSameJson("The ledger", await ledger.executeTakeFirst(), {
    grants: subscribers,
    credits: subscribers * BENCH_CREDITS_PER_PAYMENT,
  });
}
