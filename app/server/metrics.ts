// Metrics are read from the database at each scrape, so every process reports the same values and a dead
// worker is noticed.
import { collectDefaultMetrics, Gauge, Registry } from "prom-client";
import { FINDING_KINDS } from "~/model/findings";
import { HOUR, SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import { loadBacklog } from "~/platform/jobs/queue";
import { LANES } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { countEventsByState, countRefusalsByReason } from "~/webhooks/inbound/health";
import type { Sql } from "~db/database";

type Sample = { label: string | null; value: number };
type Metric = {
  help: string;
  label: string;
  /** Label values that are reported as 0 with no sample, since an alert rule needs a series to compare. */
  defaultLabels: readonly string[];
  read(db: Sql, now: number): Promise<Sample[]>;
};

const METRICS: Record<string, Metric> = {
  paidup_queue_jobs: {
    help: "Jobs that are due or running.",
    label: "lane",
    defaultLabels: LANES,
    read: async (db, now) =>
      (await loadBacklog(db, now)).map(({ lane, jobs }) => ({ label: lane, value: jobs })),
  },
  paidup_queue_age_seconds: {
    help: "How long the oldest of those jobs has been due.",
    label: "lane",
    defaultLabels: LANES,
    read: async (db, now) =>
      (await loadBacklog(db, now)).map(({ lane, ageMs }) => ({ label: lane, value: ageMs / SECOND })),
  },
  paidup_last_good_run_timestamp_seconds: {
    help: "When a run last finished without failing or being held; 0 if none has.",
    label: "kind",
    defaultLabels: ["full", "catch_up"],
    async read(db) {
      const rows = await db
        .selectFrom("runs")
        .select(({ fn }) => ["kind", fn.max("finished_at").as("at")])
        .where("state", "=", "done")
        .where("kind", "in", ["full", "catch_up"])
        .groupBy("kind")
        .execute();
      return rows.map(({ kind, at }) => ({ label: kind, value: (at ?? 0) / SECOND }));
    },
  },
  paidup_open_findings: {
    help: "Findings that are open.",
    label: "kind",
    defaultLabels: FINDING_KINDS,
    read: (db) =>
      db
        .selectFrom("findings")
        .select(({ fn }) => ["kind as label", fn.countAll<number>().as("value")])
        .where("state", "=", "open")
        .groupBy("kind")
        .execute(),
  },
  paidup_refusals_last_hour: {
    help: "Webhook deliveries refused in the last hour, as far as their bounded log reaches.",
    label: "reason",
    defaultLabels: ["wrong_signature", "stale_signature"],
    read: (db, now) => countRefusalsByReason(db, now - HOUR),
  },
  paidup_unfinished_events: {
    help: "Events that wait, will be retried (failed), or were given up (dead).",
    label: "state",
    defaultLabels: ["pending", "failed", "dead"],
    read: (db) => countEventsByState(db, ["pending", "failed", "dead"]),
  },
  paidup_undelivered_messages: {
    help: "Outgoing messages that wait, will be retried (failed), or were given up (dead).",
    label: "state",
    defaultLabels: ["pending", "failed", "dead"],
    read: (db) =>
      db
        .selectFrom("messages")
        .select(({ fn }) => ["state as label", fn.countAll<number>().as("value")])
        .where("state", "in", ["pending", "failed", "dead"])
        .groupBy("state")
        .execute(),
  },
};

export function createMetrics(services: Services): () => Promise<{ type: string; text: string }> {
  // Created at the first scrape, so that a process that is never scraped collects nothing.
  let processRegistry: Registry | undefined;
  return async () => {
    if (!processRegistry) {
      processRegistry = new Registry();
      collectDefaultMetrics({ register: processRegistry });
    }
    const all = Registry.merge([await collectDatabaseMetrics(services), processRegistry]);
    return { type: all.contentType, text: await all.metrics() };
  };
}

async function collectDatabaseMetrics({ db, clock, log }: Services): Promise<Registry> {
  const registry = new Registry();
  const registers = [registry];
  const up = new Gauge({ name: "paidup_database_up", help: "1 if the database could be read.", registers });
  try {
    for (const [name, { help, label, defaultLabels, read }] of Object.entries(METRICS)) {
      const samples = await read(db.read, clock.now());
      const gauge = new Gauge({ name, help, labelNames: [label], registers });
      for (const labelValue of defaultLabels) gauge.labels(labelValue).set(0);
      for (const sample of samples) gauge.labels(sample.label ?? "").set(sample.value);
    }
    up.set(1);
  } catch (error) {
    log.error({ error: errorMessage(error) }, "The metrics could not be read");
  }
  return registry;
}
