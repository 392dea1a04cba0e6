// Trouble with the webhooks that PaidUp receives.

import { CAUSE_MEANINGS } from "~/reconcile/diagnose/causes";
import { STRIPE } from "~/platform/outbox/types";
import { DAY, MINUTE } from "~/model/time";
import { counted } from "~/model/text";
import { formatMinute } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import type { Sql } from "~db/database";
import { bullets, EXAMPLES_SHOWN, type Lookout, type Trouble } from "~/reports/alerts/rule";

/** One alone may be a stranger's. A payment makes more events than this. */
const MIN_BAD_SIGNATURES = 3;
/** A catch-up can list an event just before its webhook arrives. */
const PATIENCE_MS = 5 * MINUTE;

export const deadEvents: Lookout = async ({ db: { read: db } }) => {
  const dead = db.selectFrom("events").where("events.state", "=", "dead");
  const examples = await dead
    .select(["id", "type", "reason"])
    .orderBy("seq", "desc")
    .limit(EXAMPLES_SHOWN)
    .execute();
  if (examples.length === 0) return [];
  const { count, last } = await dead
    .innerJoin("event_attempts", "event_attempts.event_id", "events.id")
    .select(({ fn }) => [fn.count("events.id").distinct().as("count"), fn.max("at").as("last")])
    .executeTakeFirstOrThrow();
  const described = examples.map(({ id, type, reason }) => `${type} (${id}): ${reason}`);
  return [
    {
      kind: "dead_events",
      grewAt: last,
      title: `PaidUp gave up on ${counted(Number(count), "Stripe event")}`,
      lines: [...bullets(described, Number(count)), CAUSE_MEANINGS.handler_error.remedy],
      path: "/deliveries?state=dead",
    },
  ];
};

/** Refused signatures explain why nothing arrives, so they are not a second incident. */
export const silence: Lookout = async ({ db: { read: db }, clock, config }) => {
  const now = clock.now();
  const since = await sinceLastArrival(db, null);
  const troubles = await badSignatures(since, now);
  if (troubles.length === 0) troubles.push(...(await missingEvents(since, now)));
  for (const source of config.sources.keys())
    troubles.push(...(await badSignatures(await sinceLastArrival(db, source), now)));
  return troubles;
};

type Deliveries = Awaited<ReturnType<typeof sinceLastArrival>>;

async function sinceLastArrival(db: Sql, source: string | null) {
  const deliveries = db.selectFrom("deliveries").where("source", source === null ? "is" : "=", source);
  const last = async (outcome: "accepted" | "duplicate") => {
    const newest = deliveries.select("seq").where("outcome", "=", outcome).orderBy("seq", "desc").limit(1);
    return (await newest.executeTakeFirst())?.seq ?? 0;
  };
  return {
    source,
    query: deliveries.where("seq", ">", Math.max(await last("accepted"), await last("duplicate"))),
  };
}

async function badSignatures({ source, query }: Deliveries, now: number): Promise<Trouble[]> {
  // A request with no signature at all is a scanner's.
  const refused = await query
    .select(["at", "refusal", "message"])
    .where("outcome", "=", "refused")
    .where("refusal", "in", ["wrong_signature", "stale_signature"])
    .orderBy("seq")
    .execute();
  const [first, last] = [refused[0], refused.at(-1)];
  if (!first || !last || refused.length < MIN_BAD_SIGNATURES || last.at < now - 3 * DAY) return [];
  return [
    {
      kind: "signatures_failing",
      about: source ?? STRIPE,
      title: `Webhooks from ${source ?? "Stripe"} are being refused: their signatures fail`,
      lines: [
        `${counted(refused.length, "webhook")} refused since ${formatMinute(first.at)}, and none accepted.`,
        last.message ?? "",
        ...(last.refusal === "wrong_signature" && source === null
          ? [CAUSE_MEANINGS.signature_failed.remedy]
          : []),
      ],
      path: withQuery("/deliveries", { source: source ?? STRIPE, outcome: "refused" }),
    },
  ];
}

async function missingEvents({ query }: Deliveries, now: number): Promise<Trouble[]> {
  const { count, first } = await query
    .select(({ fn }) => [fn.countAll().as("count"), fn.min<number | null>("at").as("first")])
    .where("outcome", "=", "recovered")
    .executeTakeFirstOrThrow();
  if (first === null || first > now - PATIENCE_MS) return [];
  return [
    {
      kind: "events_missing",
      title: "Stripe is making events, but no webhook arrives",
      lines: [
        `Since ${formatMinute(first)}, PaidUp has had to fetch ${counted(Number(count), "event")} itself.`,
        CAUSE_MEANINGS.never_delivered.remedy,
      ],
      path: "/deliveries?outcome=recovered",
    },
  ];
}
