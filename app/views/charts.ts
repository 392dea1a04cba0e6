import { deliveryTallies } from "~/webhooks/inbound/tallies";
import { sum } from "~/model/collections";
import type { Sql } from "~db/database";
import { dayOf, lastDays } from "~/platform/days";

type Tally<Name> = { day: number; name: Name; count: number | string | bigint };

function counter<Name>(tallies: Tally<Name>[]) {
  return (day: number, ...names: Name[]) =>
    sum(
      tallies
        .filter((row) => Number(row.day) === day && names.includes(row.name))
        .map((row) => Number(row.count)),
    );
}

/** One row a day, oldest first, with zeros for the quiet days. A duplicate was accepted too. */
export async function deliveriesByDay(db: Sql, now: number, count: number) {
  const days = lastDays(now, count);
  const tallies = await deliveryTallies(db);
  const on = counter(
    tallies.map(({ day, outcome, fromStripe }) => ({ day, name: outcome, count: fromStripe })),
  );
  return days.map((day) => ({
    day,
    accepted: on(day, "accepted", "duplicate"),
    recovered: on(day, "recovered"),
    refused: on(day, "refused"),
  }));
}

/** Findings by the day on which they were found, and by what has become of them. */
export async function findingsByDay(db: Sql, now: number, count: number) {
  const days = lastDays(now, count);
  const on = counter(
    await db
      .selectFrom("findings")
      .select(({ fn }) => [dayOf("opened_at").as("day"), "state as name", fn.countAll().as("count")])
      .where("opened_at", ">=", Math.min(...days))
      .groupBy(["day", "name"])
      .execute(),
  );
  return days.map((day) => ({
    day,
    resolved: on(day, "resolved"),
    dismissed: on(day, "dismissed"),
    open: on(day, "open"),
  }));
}
