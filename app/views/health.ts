import { sql } from "kysely";
import { DAY, HOUR } from "~/model/time";
import { latestRun, type Run } from "~/reconcile/runs/runs";
import { nextFullRunAt } from "~/reconcile/runs/schedule";
import type { Services } from "~/services";
import type { DeliveryOutcome } from "~db/tables/inbox";
import { lastComparison, runningRun } from "~/reconcile/runs/list";

/** How late a scheduled run may be before the last one counts as stale. */
const RUN_PATIENCE_MS = 2 * HOUR;

type Schedule = Services["config"]["reconcile"];

export type RunHealth = {
  state: "never" | "failed" | "held" | "stale" | "healthy";
  last: Run | null;
  /** When every account was last compared with Stripe. */
  comparedAt: number | null;
  running: Run | null;
  nextAt: number | null;
};

export async function runHealth(services: Services): Promise<RunHealth> {
  const [db, schedule, now] = [services.db.read, services.config.reconcile, services.clock.now()];
  const last = await latestRun(db, { kinds: ["full"], finished: true });
  return {
    state: stateOf(last, schedule, now),
    last,
    comparedAt: (await lastComparison(db))?.finishedAt ?? null,
    running: await runningRun(db),
    nextAt: nextFullRunAt(schedule, last, now),
  };
}

function stateOf(last: Run | null, schedule: Schedule, now: number): RunHealth["state"] {
  if (!last?.finishedAt) return "never";
  if (last.state === "failed" || last.state === "held") return last.state;
  // With the schedule off a result still ages, so it is held to the nightly standard.
  const dueAt = nextFullRunAt(schedule, last, now) ?? last.finishedAt + DAY;
  return now > dueAt + RUN_PATIENCE_MS ? "stale" : "healthy";
}

export type WebhookHealth = {
  state: "no_secret" | "refusing" | "dead_events" | "gaps" | "silent" | "healthy";
  /** In the last 24 hours. */
  accepted: number;
  refused: number;
  recovered: number;
  /** Events that are being retried, and those given up on, of any age. */
  failed: number;
  dead: number;
  /** Why the newest delivery was refused, if it was. */
  refusal: string | null;
};

export async function webhookHealth(services: Services): Promise<WebhookHealth> {
  const db = services.db.read;
  const counting = (...outcomes: DeliveryOutcome[]) =>
    sql<number>`count(*) filter (where outcome in (${sql.join(outcomes)}))`;
  const { newest, ...delivered } = await db
    .selectFrom("deliveries")
    .where("source", "is", null)
    .where("at", ">", services.clock.now() - DAY)
    .select([
      counting("accepted", "duplicate").as("accepted"),
      counting("refused").as("refused"),
      counting("recovered").as("recovered"),
      sql<number | null>`max(seq) filter (where outcome != 'recovered')`.as("newest"),
    ])
    .executeTakeFirstOrThrow();
  const troubled = await db
    .selectFrom("events")
    .select(({ fn }) => ["state", fn.countAll().as("count")])
    .where("state", "in", ["failed", "dead"])
    .groupBy("state")
    .execute();

  const events = (state: string) => Number(troubled.find((row) => row.state === state)?.count ?? 0);
  const refused = await db
    .selectFrom("deliveries")
    .select("message")
    .where("seq", "=", newest ?? 0)
    .where("outcome", "=", "refused")
    .executeTakeFirst();

  const figures = {
    ...delivered,
    failed: events("failed"),
    dead: events("dead"),
    refusal: refused?.message ?? null,
  };
  return {
    ...figures,
    state: services.settings.webhookSecrets.length > 0 ? webhookState(figures) : "no_secret",
  };
}

function webhookState(figures: Omit<WebhookHealth, "state">): WebhookHealth["state"] {
  if (figures.refusal !== null) return "refusing";
  if (figures.dead > 0) return "dead_events";
  if (figures.refused + figures.recovered + figures.failed > 0) return "gaps";
  return figures.accepted > 0 ? "healthy" : "silent";
}
