import { countFindingQueue, listFindingQueue } from "~/billing/findings/list";
import { loadStuckSummary } from "~/billing/findings/stuck";
import { sum } from "~/model/collections";
import { listRecentDays, startOfDaySql } from "~/platform/days";
import { loadCatalogStatus } from "~/platform/install/catalogs";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { listIncidents } from "~/reconcile/diagnose/incidents";
import { loadRunHealth } from "~/reconcile/runs/health";
import { rateAt, sumLeaks } from "~/reports/leaks/sums";
import { loadWebhookHealth } from "~/webhooks/inbound/health";
import { loadDeliveryTallies } from "~/webhooks/inbound/tallies";
import { loadRelayHealth } from "~/webhooks/relay/health";
import type { Sql } from "~db/database";

const CHART_DAYS = 60;
const STUCK_SHOWN = 3;

export type OverviewView = Awaited<ReturnType<typeof loadOverview>>;

export async function loadOverview(services: Services) {
  const db = services.db.read;
  const now = services.clock.now();
  const { held, differences } = await loadCatalogStatus(db, services);
  const leaks = await sumLeaks(db, now, [["rate", rateAt(now)]]);
  const currency = await getState(db, "defaultCurrency");
  return {
    stuck: await loadStuckSummary(db, now),
    atRisk: leaks.totals("rate", { group: "at_risk" }, currency),
    notCollected: leaks.totals("rate", { group: "not_collected" }, currency),
    unchecked: await countFindingQueue(db, "other", { kind: "unreadable_row" }),
    other: await countFindingQueue(db, "other"),
    worstStuck: await listFindingQueue(db, "stuck", { limit: STUCK_SHOWN }, { now }),
    incidents: await listIncidents(db, now),
    webhooks: await loadWebhookHealth(services),
    relay: await loadRelayHealth(services),
    runs: await loadRunHealth(services),
    heldCatalog: held && { impact: held.impact, isFromFile: held.isFromFile },
    catalogDifferences: held?.isFromFile ? [] : differences,
    charts: {
      deliveries: await countDeliveriesByDay(db, now, CHART_DAYS),
      findings: await countFindingsByDay(db, now, CHART_DAYS),
    },
  };
}

function createCounter<Name>(tallies: { day: number; name: Name; count: number }[]) {
  return (day: number, ...names: Name[]) =>
    sum(tallies.filter((row) => row.day === day && names.includes(row.name)).map(({ count }) => count));
}

/** One row per day, oldest first, with zeros for days without any. Duplicates count as accepted. */
export async function countDeliveriesByDay(db: Sql, now: number, count: number) {
  const days = listRecentDays(now, count);
  const tallies = await loadDeliveryTallies(db);
  const countOn = createCounter(
    tallies.map(({ day, outcome, fromStripe }) => ({ day, name: outcome, count: fromStripe })),
  );
  return days.map((day) => ({
    day,
    accepted: countOn(day, "accepted", "duplicate"),
    recovered: countOn(day, "recovered"),
    refused: countOn(day, "refused"),
  }));
}

/** Counts findings by the day on which they were opened and by their current state. */
export async function countFindingsByDay(db: Sql, now: number, count: number) {
  const days = listRecentDays(now, count);
  const countOn = createCounter(
    await db
      .selectFrom("findings")
      .select(({ fn }) => [
        startOfDaySql("opened_at").as("day"),
        "state as name",
        fn.countAll<number>().as("count"),
      ])
      .where(startOfDaySql("opened_at"), ">=", Math.min(...days))
      .groupBy(["day", "name"])
      .execute(),
  );
  return days.map((day) => ({
    day,
    resolved: countOn(day, "resolved"),
    dismissed: countOn(day, "dismissed"),
    open: countOn(day, "open"),
  }));
}
