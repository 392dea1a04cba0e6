// Daily counts of deliveries. A job computes them, so that neither webhooks nor pages have to.
import { sql } from "kysely";
import { groupBy } from "~/model/collections";
import { MINUTE } from "~/model/time";
import { startOfDaySql } from "~/platform/days";
import { type DeliveryTally, getState, setState } from "~/platform/install/state";
import type { Database, Sql } from "~db/database";
import { notFromScanner } from "./scanners";

const ROWS_PER_STEP = 20_000;
/** On PostgreSQL a row can commit after a row with a higher `seq`, but never this much later. */
const COMMITTED_AFTER_MS = 10 * MINUTE;

const EMPTY_TALLIES = { upTo: 0, days: [] };

/** Includes the deliveries that the job has not counted yet. */
export async function loadDeliveryTallies(db: Sql): Promise<DeliveryTally[]> {
  const { upTo, days } = (await getState(db, "deliveryTallies")) ?? EMPTY_TALLIES;
  return mergeTallies([...days, ...(await countDeliveries(db, upTo, Number.MAX_SAFE_INTEGER))]);
}

/** Returns whether there may be more to count. Each write is a whole result, so concurrent calls are safe. */
export async function tallyNextBatch(db: Database, now: number): Promise<boolean> {
  const { upTo, days } = (await getState(db.read, "deliveryTallies")) ?? EMPTY_TALLIES;
  const next = db.read.selectFrom("deliveries").select(["seq", "at"]).where("seq", ">", upTo);
  const { last, rows } = await db.read
    .selectFrom(next.orderBy("seq").limit(ROWS_PER_STEP).as("next"))
    .select(({ fn }) => [fn.max("seq").as("last"), fn.countAll().as("rows")])
    .where("at", "<", now - COMMITTED_AFTER_MS)
    .executeTakeFirstOrThrow();
  if (!last) return false;
  const tallies = {
    upTo: last,
    days: mergeTallies([...days, ...(await countDeliveries(db.read, upTo, last))]),
  };
  await db.write((tx) => setState(tx, "deliveryTallies", tallies), "none");
  return Number(rows) === ROWS_PER_STEP;
}

function countDeliveries(db: Sql, after: number, upTo: number): Promise<DeliveryTally[]> {
  return db
    .selectFrom("deliveries")
    .select(({ fn }) => [
      startOfDaySql("at").as("day"),
      "outcome",
      sql<number>`count(*) filter (where source is null and ${notFromScanner})`.as("fromStripe"),
      fn.min("seq").as("first"),
      fn.max("seq").as("last"),
    ])
    .where("seq", ">", after)
    .where("seq", "<=", upTo)
    .groupBy(["day", "outcome"])
    .execute();
}

function mergeTallies(tallies: DeliveryTally[]): DeliveryTally[] {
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
