// Diagnoses why a webhook did not update an account. Every cause needs evidence; without any, the cause is
// `unknown`.

import type { SettleResult } from "~/model/decision";
import type { FindingCause } from "~/model/findings";
import { DAY, SECOND } from "~/model/time";
import { getState } from "~/platform/install/state";
import { findOwnEndpoints, receivesEventType } from "~/stripe/endpoints";
import { REQUIRED_EVENT_TYPES, toSnapshotType } from "~/stripe/events";
import { findLatestWebhook } from "~/webhooks/inbound/health";
import { findSignatureRefusal, listLastStoredEvents } from "~/webhooks/inbound/queries";
import type { Sql } from "~db/database";

export type Diagnosis = { cause: FindingCause; why: string; events: string[] };

const MAX_EVENTS_EXAMINED = 100;

type MissedEvent = { id: string; type: string; created_at: number };

export async function diagnoseDrift(
  db: Sql,
  publicUrl: string | null,
  { payers, cause }: Pick<SettleResult, "payers" | "cause">,
  since: number,
): Promise<Diagnosis> {
  const events = await listLastStoredEvents(db, payers, cause.ref ?? "", MAX_EVENTS_EXAMINED);

  const recovered = events.filter(
    ({ origin, type, state, run_id }) =>
      origin === "recovered" &&
      REQUIRED_EVENT_TYPES.includes(type) &&
      (state !== "processed" || run_id === cause.run),
  );
  const failed = events.find(
    ({ origin, state }) => origin === "webhook" && (state === "failed" || state === "dead"),
  );
  // A lost `customer.created` alone locks nobody out, so it explains drift only if no other event does.
  const significant = recovered.filter(({ type }) => !/^customer\.\w+$/.test(type));
  const missed = significant.length > 0 ? significant : recovered;
  const ids = missed.map(({ id }) => id);

  // A refused body is unverified, so an event id that Stripe confirms is better evidence than its customer.
  const refusal = await findSignatureRefusal(db, ids, payers, since - DAY);
  if (refusal)
    return { cause: "signature_failed", why: `The webhook was refused. ${refusal.message}`, events: ids };
  if (failed) {
    const why = `The event ${failed.type} arrived, but could not be processed. ${failed.reason}`;
    return { cause: "handler_error", why, events: [failed.id] };
  }
  return { ...(await diagnoseMissingDelivery(db, publicUrl, missed, since)), events: ids };
}

async function diagnoseMissingDelivery(
  db: Sql,
  publicUrl: string | null,
  missed: MissedEvent[],
  since: number,
) {
  const diagnosis = (cause: FindingCause, why: string) => ({ cause, why });
  const mode = await getState(db, "mode");
  const latest = await findLatestWebhook(db);
  if (latest && latest.livemode !== null && Boolean(latest.livemode) !== (mode === "live")) {
    const other = mode === "live" ? "test" : "live";
    return diagnosis(
      "mode_mismatch",
      `The webhooks that arrive are from ${other} mode, but the key is for ${mode} mode.`,
    );
  }

  const listed = await getState(db, "endpoints");
  const enabled = findOwnEndpoints(publicUrl, listed ?? []).filter((endpoint) => endpoint.enabled);
  // `stripe listen` delivers webhooks although no endpoint is listed.
  const happenedAt = Math.max(since, ...missed.map(({ created_at }) => created_at));
  const deliveredSince = latest !== undefined && latest.created_at > happenedAt + SECOND;
  if (listed && enabled.length === 0 && !deliveredSince) {
    const what =
      listed.length > 0
        ? "The webhook endpoint is disabled in Stripe"
        : `Stripe has no webhook endpoint in ${mode} mode`;
    return diagnosis("endpoint_missing", `${what}, so nothing was sent.`);
  }

  const isSent = (type: string) =>
    enabled.some((endpoint) => receivesEventType(endpoint, toSnapshotType(type)));
  const expected = missed.length > 0 ? missed.map(({ type }) => type) : ["customer.subscription.updated"];
  const unsent = enabled.length > 0 ? expected.find((type) => !isSent(type)) : undefined;
  if (unsent)
    return diagnosis("event_not_subscribed", `The webhook endpoint is not subscribed to ${unsent}.`);

  const [first] = missed.toSorted(
    (a, b) => Number(b.type.includes("subscription")) - Number(a.type.includes("subscription")),
  );
  if (first)
    return diagnosis("never_delivered", `Stripe made the event ${first.type}, but it never arrived.`);
  return diagnosis(
    "unknown",
    "No event for this change was found, here or in Stripe's list of recent events.",
  );
}
