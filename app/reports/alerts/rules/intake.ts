// Alert rules for incoming webhooks.

import { formatCount } from "~/model/text";
import { DAY, MINUTE } from "~/model/time";
import { formatDateTime } from "~/platform/format";
import { STRIPE } from "~/platform/outbox/types";
import { withQuery } from "~/platform/paths";
import { CAUSE_DETAILS } from "~/reconcile/diagnose/causes";
import {
  countRecoveredAfter,
  findLastDelivery,
  listFailedSignatures,
  loadDeadEvents,
} from "~/webhooks/inbound/health";
import { hasUnfinishedEvents } from "~/webhooks/inbound/queries";
import type { Sql } from "~db/database";
import {
  type AlertIncident,
  type AlertRule,
  formatBulletList,
  MAX_ALERT_EXAMPLES,
  type RemainderCheck,
} from "../rule";

/** A single bad signature may come from a stranger. One real payment sends more events than this. */
const MIN_BAD_SIGNATURES = 3;
/** A catch-up can find an event just before its webhook arrives, so wait this long before alerting. */
const MISSING_WEBHOOK_DELAY_MS = 5 * MINUTE;

export const detectDeadEvents: AlertRule = async ({ db: { read: db } }) => {
  const dead = await loadDeadEvents(db, MAX_ALERT_EXAMPLES);
  if (!dead) return [];
  const { newest, count, last } = dead;
  const described = newest.map(({ id, type, reason }) => `${type} (${id}): ${reason}`);
  return [
    {
      kind: "dead_events",
      grewAt: last,
      title: `PaidUp gave up on ${formatCount(count, "Stripe event")}`,
      cases: count,
      lines: [
        "It could not process what Stripe reported, so those customers may have the wrong access until a run has read Stripe again.",
      ],
      details: [...formatBulletList(described, count), CAUSE_DETAILS.handler_error.remedy],
      path: "/deliveries?state=dead",
    },
  ];
};

/** A replay takes an event off the list before it is known to work. */
export const checkDeadEventsLeft: RemainderCheck = async ({ db }, { raisedAt }) =>
  (await hasUnfinishedEvents(db.read, raisedAt)) ? "pending" : null;

/** Failing signatures explain missing events, so the two are not reported as separate incidents. */
export const detectWebhookOutages: AlertRule = async ({ db: { read: db }, clock, config }) => {
  const now = clock.now();
  const incidents = await detectBadSignatures(db, null, now);
  if (incidents.length === 0) incidents.push(...(await detectMissingEvents(db, now)));
  for (const source of config.sources.keys()) incidents.push(...(await detectBadSignatures(db, source, now)));
  return incidents;
};

async function findLastVerifiedSeq(db: Sql, source: string | null): Promise<number> {
  const accepted = await findLastDelivery(db, source, "accepted");
  const duplicate = await findLastDelivery(db, source, "duplicate");
  return Math.max(accepted?.seq ?? 0, duplicate?.seq ?? 0);
}

async function detectBadSignatures(db: Sql, source: string | null, now: number): Promise<AlertIncident[]> {
  const refused = await listFailedSignatures(db, source, "seq", await findLastVerifiedSeq(db, source));
  const [first, last] = [refused[0], refused.at(-1)];
  if (!first || !last || refused.length < MIN_BAD_SIGNATURES || last.at < now - 3 * DAY) return [];
  return [
    {
      kind: "signatures_failing",
      about: source ?? STRIPE,
      title: `Webhooks from ${source ?? "Stripe"} are being refused: their signatures fail`,
      lines: [
        `${formatCount(refused.length, "webhook")} refused since ${formatDateTime(first.at)}, and none accepted.`,
        ...(source === null
          ? ["Until that is put right, PaidUp learns of payments and cancellations late."]
          : []),
      ],
      details: [
        last.message ?? "",
        ...(last.refusal === "wrong_signature" && source === null
          ? [CAUSE_DETAILS.signature_failed.remedy]
          : []),
      ],
      path: withQuery("/deliveries", { source: source ?? STRIPE, outcome: "refused" }),
    },
  ];
}

async function detectMissingEvents(db: Sql, now: number): Promise<AlertIncident[]> {
  const { count, first } = await countRecoveredAfter(db, await findLastVerifiedSeq(db, null));
  if (first === null || first > now - MISSING_WEBHOOK_DELAY_MS) return [];
  return [
    {
      kind: "events_missing",
      title: "Stripe is making events, but no webhook arrives",
      lines: [
        `Since ${formatDateTime(first)}, PaidUp has had to fetch ${formatCount(count, "event")} itself.`,
        "Until that is put right, PaidUp learns of payments and cancellations late.",
      ],
      details: [CAUSE_DETAILS.never_delivered.remedy],
      path: "/deliveries?outcome=recovered",
    },
  ];
}

export const checkBadSignaturesLeft: RemainderCheck = async ({ db: { read: db } }, { about, raisedAt }) => {
  const source = about === STRIPE ? null : about;
  const [first] = await listFailedSignatures(db, source, "seq", await findLastVerifiedSeq(db, source));
  // No webhook has been accepted since the alert, so nothing shows that the secret is right now.
  return first && first.at <= raisedAt ? "expired" : null;
};

export const checkMissingEventsLeft: RemainderCheck = async ({ db: { read: db }, clock }) => {
  if ((await countRecoveredAfter(db, await findLastVerifiedSeq(db, null))).first === null) return null;
  return (await detectBadSignatures(db, null, clock.now())).length > 0 ? "replaced" : "pending";
};
