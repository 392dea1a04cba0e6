// Read from the database at each scrape, so every process gives the same answer, and a dead worker shows.
import { collectDefaultMetrics, Gauge, Registry } from "prom-client";
import { backlogOf } from "~/jobs/queue";
import { FINDING_KINDS } from "~/model/findings";
import { LANES } from "~/platform/jobs/types";
import { messageOf } from "~/model/refusal";
import { HOUR, SECOND } from "~/model/time";
import type { Services } from "~/services";
import type { Sql } from "~db/database";

type Sample = { label: string | null; value: number };
type Metric = {
  help: string;
  label: string;
  /** These are 0 when there is no sample, since an alert cannot compare what is absent. */
  always: readonly string[];
  read(db: Sql, now: number): Promise<Sample[]>;
};

const METRICS: Record<string, Metric> = {
  paidup_queue_jobs: {
    help: "Jobs that are due or running.",
    label: "lane",
    always: LANES,
    read: async (db, now) =>
      (await backlogOf(db, now)).map(({ lane, jobs }) => ({ label: lane, value: jobs })),
  },
  paidup_queue_age_seconds: {
    help: "How long the oldest of those jobs has been due.",
    label: "lane",
    always: LANES,
    read: async (db, now) =>
      (await backlogOf(db, now)).map(({ lane, ageMs }) => ({ label: lane, value: ageMs / SECOND })),
  },
  paidup_last_good_run_timestamp_seconds: {
    help: "When a run last finished without failing or being held; 0 if none has.",
    label: "kind",
    always: ["full", "catch_up"],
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
    always: FINDING_KINDS,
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
    always: ["wrong_signature", "stale_signature"],
    read: (db, now) =>
      db
        .selectFrom("deliveries")
        .select(({ fn }) => ["refusal as label", fn.countAll<number>().as("value")])
        .where("outcome", "=", "refused")
        .where("at", ">", now - HOUR)
        .groupBy("refusal")
        .execute(),
  },
  paidup_unfinished_events: {
    help: "Events that wait, will be retried (failed), or were given up (dead).",
    label: "state",
    always: ["pending", "failed", "dead"],
    read: (db) =>
      db
        .selectFrom("events")
        .select(({ fn }) => ["state as label", fn.countAll<number>().as("value")])
        .where("state", "in", ["pending", "failed", "dead"])
        .groupBy("state")
        .execute(),
  },
  paidup_undelivered_messages: {
    help: "Outgoing messages that wait, will be retried (failed), or were given up (dead).",
    label: "state",
    always: ["pending", "failed", "dead"],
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
  // Made at the first scrape, so that a process which nobody watches measures nothing.
  let ofProcess: Registry | undefined;
  return async () => {
    if (!ofProcess) {
      ofProcess = new Registry();
      collectDefaultMetrics({ register: ofProcess });
    }
    const all = Registry.merge([await ofDatabase(services), ofProcess]);
    return { type: all.contentType, text: await all.metrics() };
  };
}

async function ofDatabase({ db, clock, log }: Services): Promise<Registry> {
  const registry = new Registry();
  const registers = [registry];
  const up = new Gauge({ name: "paidup_database_up", help: "1 if the database could be read.", registers });
  try {
    for (const [name, { help, label, always, read }] of Object.entries(METRICS)) {
      const samples = await read(db.read, clock.now());
      const gauge = new Gauge({ name, help, labelNames: [label], registers });
      for (const known of always) gauge.labels(known).set(0);
      for (const sample of samples) gauge.labels(sample.label ?? "").set(sample.value);
    }
    up.set(1);
  } catch (error) {
    log.error({ error: messageOf(error) }, "The metrics could not be read");
  }
  return registry;
}
