import { heldCatalog } from "~/platform/install/catalogs";
import type { Services } from "~/services";
import { deliveriesByDay, findingsByDay } from "./charts";
import { listQueue, stakeOf } from "~/billing/findings/list";
import { runHealth, webhookHealth } from "./health";
import { listIncidents } from "./incidents";

const CHART_DAYS = 60;
const STUCK_SHOWN = 3;

export type Overview = Awaited<ReturnType<typeof readOverview>>;

export async function readOverview(services: Services) {
  const db = services.db.read;
  const now = services.clock.now();
  return {
    stuck: await stakeOf(db, "stuck"),
    other: await stakeOf(db, "other"),
    worstStuck: await listQueue(db, "stuck", { limit: STUCK_SHOWN }, { now }),
    incidents: await listIncidents(db, now),
    webhooks: await webhookHealth(services),
    runs: await runHealth(services),
    heldCatalog: (await heldCatalog(db))?.impact ?? null,
    charts: {
      deliveries: await deliveriesByDay(db, now, CHART_DAYS),
      findings: await findingsByDay(db, now, CHART_DAYS),
    },
  };
}
