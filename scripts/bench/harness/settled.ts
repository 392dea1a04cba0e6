import { setTimeout as sleep } from "node:timers/promises";
import type { Sql } from "~db/database";
import { mustEqual } from "./figures";
import { CREDITS_PER_PAYMENT } from "./catalog";

/** Resolves once no event waits. The confirming reads that follow keep to Stripe's budget, and hold up no grant. */
export async function allSettled(db: Sql): Promise<void> {
  const waiting = db.selectFrom("events").select("id").where("state", "in", ["pending", "failed"]).limit(1);
  while (await waiting.executeTakeFirst()) await sleep(20);
}

/** Every subscriber has Pro and one payment's credits, and nothing else has anything. */
export async function checkSubscribers(db: Sql, subscribers: number): Promise<void> {
  const plans = await db
    .selectFrom("entitlements")
    .select(({ fn }) => ["plan", fn.countAll().as("accounts")])
    .groupBy("plan")
    .execute();
  mustEqual("The accounts by plan", plans, [{ plan: "pro", accounts: subscribers }]);
  const ledger = db
    .selectFrom("credit_entries")
    .select(({ fn }) => [fn.countAll().as("grants"), fn.sum("amount").as("credits")]);
  mustEqual("The ledger", await ledger.executeTakeFirst(), {
    grants: subscribers,
    credits: subscribers * CREDITS_PER_PAYMENT,
  });
}
