// Why a webhook did not do its job. Every cause rests on evidence; with none, it is `unknown`.

import type { Settled } from "~/accounts/settle";
import { recall } from "~/platform/install/state";
import { endpointsLeadingTo, sends } from "~/stripe/endpoints";
import type { FindingCause } from "~/model/findings";
import { DAY, SECOND } from "~/model/time";
import { NEEDED_EVENTS, snapshotType } from "~/stripe/events";
import type { Sql } from "~db/database";

export type Diagnosis = { cause: FindingCause; why: string; events: string[] };

const EVENTS_LOOKED_AT = 100;
const SIGNATURE_REFUSALS = [
  "no_signature",
  "malformed_signature",
  "wrong_signature",
  "stale_signature",
] as const;

type Missed = { id: string; type: string; created_at: number };

export async function diagnose(
  db: Sql,
  publicUrl: string | null,
  { payers, cause }: Pick<Settled, "payers" | "cause">,
  since: number,
): Promise<Diagnosis> {
  const events = await db
    .selectFrom("events")
    .select(["id", "type", "created_at", "origin", "state", "reason", "run_id"])
    .where((eb) => eb.or([eb("customer", "in", [...payers, ""]), eb("id", "=", cause.ref ?? "")]))
    .orderBy("seq", "desc")
    .limit(EVENTS_LOOKED_AT)
    .execute();

  const recovered = events.filter(
    ({ origin, type, state, run_id }) =>
      origin === "recovered" &&
      NEEDED_EVENTS.includes(type) &&
      (state !== "processed" || run_id === cause.run),
  );
  const failed = events.find(
    ({ origin, state }) => origin === "webhook" && (state === "failed" || state === "dead"),
  );
  // A lost `customer.created` alone locks nobody out, so it explains drift only where nothing else does.
  const telling = recovered.filter(({ type }) => !/^customer\.\w+$/.test(type));
  const missed = telling.length > 0 ? telling : recovered;

  const refused = await refusalOf(db, payers, missed, since);
  if (refused) return refused;
  if (failed) {
    const why = `The event ${failed.type} arrived, but could not be processed. ${failed.reason}`;
    return { cause: "handler_error", why, events: [failed.id] };
  }
  return { ...(await whyNothingCame(db, publicUrl, missed, since)), events: missed.map(({ id }) => id) };
}

async function refusalOf(
  db: Sql,
  payers: string[],
  missed: Missed[],
  since: number,
): Promise<Diagnosis | null> {
  const ids = missed.map(({ id }) => id);
  const refusals = db
    .selectFrom("deliveries")
    .select(["message", "type"])
    .where("refusal", "in", SIGNATURE_REFUSALS)
    .orderBy("seq", "desc")
    .limit(1);
  // A refused body proves nothing by itself, so an id that Stripe confirms is preferred to the customer it names.
  const query =
    ids.length > 0
      ? refusals.where("event_id", "in", ids)
      : refusals
          .where("customer", "in", [...payers, ""])
          .where("at", ">=", since - DAY)
          .where((eb) =>
            eb.not(
              eb.exists(
                eb.selectFrom("events").select("id").whereRef("events.id", "=", "deliveries.event_id"),
              ),
            ),
          );
  const refusal = await query.executeTakeFirst();
  return refusal
    ? { cause: "signature_failed", why: `The webhook was refused. ${refusal.message}`, events: ids }
    : null;
}

async function whyNothingCame(db: Sql, publicUrl: string | null, missed: Missed[], since: number) {
  const verdict = (cause: FindingCause, why: string) => ({ cause, why });
  const mode = await recall(db, "mode");
  const latest = await latestWebhook(db);
  if (latest && latest.livemode !== null && Boolean(latest.livemode) !== (mode === "live")) {
    const other = mode === "live" ? "test" : "live";
    return verdict(
      "mode_mismatch",
      `The webhooks that arrive are from ${other} mode, but the key is for ${mode} mode.`,
    );
  }

  const listed = await recall(db, "endpoints");
  const enabled = endpointsLeadingTo(publicUrl, listed ?? []).filter((endpoint) => endpoint.enabled);
  // `stripe listen` delivers with no endpoint listed.
  const happenedAt = Math.max(since, ...missed.map(({ created_at }) => created_at));
  const deliveredSince = latest !== undefined && latest.created_at > happenedAt + SECOND;
  if (listed && enabled.length === 0 && !deliveredSince) {
    const what =
      listed.length > 0
        ? "The webhook endpoint is disabled in Stripe"
        : `Stripe has no webhook endpoint in ${mode} mode`;
    return verdict("endpoint_missing", `${what}, so nothing was sent.`);
  }

  const isSent = (type: string) => enabled.some((endpoint) => sends(endpoint, snapshotType(type)));
  const expected = missed.length > 0 ? missed.map(({ type }) => type) : ["customer.subscription.updated"];
  const unsent = enabled.length > 0 ? expected.find((type) => !isSent(type)) : undefined;
  if (unsent) return verdict("event_not_subscribed", `The webhook endpoint is not subscribed to ${unsent}.`);

  const [first] = missed.toSorted(
    (a, b) => Number(b.type.includes("subscription")) - Number(a.type.includes("subscription")),
  );
  if (first) return verdict("never_delivered", `Stripe made the event ${first.type}, but it never arrived.`);
  return verdict("unknown", "No event for this change was found, here or in Stripe's list of recent events.");
}

function latestWebhook(db: Sql) {
  return db
    .selectFrom("deliveries")
    .innerJoin("events", "events.id", "deliveries.event_id")
    .select(["events.livemode", "events.created_at"])
    .where("deliveries.source", "is", null)
    .where("deliveries.outcome", "=", "accepted")
    .orderBy("deliveries.seq", "desc")
    .limit(1)
    .executeTakeFirst();
}
