// The one count of stuck customers, with those whom staff have taken out of the queue.
import { sql } from "kysely";
import { type PersonView, withEmails } from "~/billing/accounts/people";
import type { Sql } from "~db/database";
import { countFindingQueue, selectSnoozed } from "./list";
import { loadStuckCondition } from "./unseen-app";

const MAX_NAMED = 5;

/** `people` are the first few of them. */
export type SetAsideCustomers = { count: number; people: PersonView[] };

/** `count` includes the snoozed customers, and not the dismissed ones. */
export type StuckSummary = { count: number; snoozed: SetAsideCustomers; dismissed: SetAsideCustomers };

export async function loadStuckSummary(db: Sql, now: number): Promise<StuckSummary> {
  const openFindings = sql<number>`count(case when state = 'open' then 1 end)`;
  const inQueue = sql<number>`count(case when state = 'open' and coalesce(snoozed_until, 0) <= ${now} then 1 end)`;
  const customer = sql<string>`coalesce(account_id, payer)`;
  const isStuck = await loadStuckCondition(db);
  const setAside = selectSnoozed(db, now)
    .select(customer.as("customer"))
    .unionAll(
      db
        .selectFrom("findings")
        .select(customer.as("customer"))
        .where("state", "=", "dismissed")
        .where(isStuck),
    );
  const outOfQueue = await db
    .selectFrom("findings")
    .select(({ fn }) => [
      fn.min<string | null>("account_id").as("account"),
      fn.min<string | null>("payer").as("payer"),
      fn.min<string | null>("email").as("email"),
      openFindings.as("open"),
    ])
    .where(isStuck)
    .where(customer, "in", setAside)
    .where("state", "in", ["open", "dismissed"])
    .where((is) => is("state", "=", "open").or("live_key", "is not", null))
    .groupBy(customer)
    .having(inQueue, "=", 0)
    .orderBy(sql`min(seq)`)
    .execute();

  const summarize = async (customers: typeof outOfQueue) => ({
    count: customers.length,
    people: await withEmails(db, customers.slice(0, MAX_NAMED)),
  });
  return {
    count: await countFindingQueue(db, "stuck"),
    snoozed: await summarize(outOfQueue.filter(({ open }) => Number(open) > 0)),
    dismissed: await summarize(outOfQueue.filter(({ open }) => Number(open) === 0)),
  };
}
