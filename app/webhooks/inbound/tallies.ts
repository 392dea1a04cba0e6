// Deliveries by day. A job adds them up, so that neither a webhook nor a page has to.
import { sql } from "kysely";
import { type DeliveryTally, recall, remember } from "~/platform/install/state";
import { groupBy } from "~/model/collections";
import { DAY, MINUTE } from "~/model/time";
import type { Database, Sql } from "~db/database";

const ROWS_PER_STEP = 20_000;
/** On PostgreSQL a row can commit after one with a higher `seq`, but not this long after. */
const COMMITTED_AFTER_MS = 10 * MINUTE;

const NOTHING = { upTo: 0, days: [] };

/** Includes the deliveries that the job has not got to. */
export async function deliveryTallies(db: Sql): Promise<DeliveryTally[]> {
  const { upTo, days } = (await recall(db, "deliveryTallies")) ?? NOTHING;
  return merged([...days, ...(await talliesOf(db, upTo, Number.MAX_SAFE_INTEGER))]);
}

/** Returns whether there may be more. What it writes is right by itself, so two at once do no harm. */
export async function tallySome(db: Database, now: number): Promise<boolean> {
  const { upTo, days } = (await recall(db.read, "deliveryTallies")) ?? NOTHING;
  const next = db.read.selectFrom("deliveries").select(["seq", "at"]).where("seq", ">", upTo);
  const { last, rows } = await db.read
    .selectFrom(next.orderBy("seq").limit(ROWS_PER_STEP).as("next"))
    .select(({ fn }) => [fn.max("seq").as("last"), fn.countAll().as("rows")])
    .where("at", "<", now - COMMITTED_AFTER_MS)
    .executeTakeFirstOrThrow();
  if (!last) return false;
  const tallies = { upTo: last, days: merged([...days, ...(await talliesOf(db.read, upTo, last))]) };
  await db.write((tx) => remember(tx, "deliveryTallies", tallies), "independent");
  return Number(rows) === ROWS_PER_STEP;
}

function talliesOf(db: Sql, after: number, upTo: number): Promise<DeliveryTally[]> {
  return db
    .selectFrom("deliveries")
    .select(({ fn }) => [
      sql<number>`at - at % ${sql.lit(DAY)}`.as("day"),
      "outcome",
      sql<number>`count(*) - count(source)`.as("fromStripe"),
      fn.min("seq").as("first"),
      fn.max("seq").as("last"),
    ])
    .where("seq", ">", after)
    .where("seq", "<=", upTo)
    .groupBy(["day", "outcome"])
    .execute();
}

function merged(tallies: DeliveryTally[]): DeliveryTally[] {
  const groups = groupBy(tallies, ({ day, outcome }) => `${day} ${outcome}`);
  return [...groups.values()].map((group) =>
    group.reduce((a, b) => ({
      day: a.day,
      outcome: a.outcome,
      fromStripe: a.fromStripe + b.fromStripe,
      first: Math.min(a.first, b.first),
      last: Math.max(a.last, b.last),
    })),
  );
}
