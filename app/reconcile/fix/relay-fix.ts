// Corrects the app through its own webhook handler, with events that describe the present.
import { markRelayed } from "~/billing/findings/fix-state";
import type { Cause } from "~/model/cause";
import type { Subscription } from "~/model/facts";
import { recordAudit } from "~/platform/audit/trail";
import type { FixField } from "~/platform/config/fix";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import { queueRelays, queueUnstoredRelays } from "~/webhooks/relay/channel";
import { isMadeEventId, type UnstoredEvent } from "~/webhooks/relay/made-events";
import { listAcceptedTwice } from "~/webhooks/relay/messages";
import { findPresentEvent } from "~/webhooks/relay/present-event";
import type { FixMethod } from "./choose-method";
import { listCurrentStateEvents } from "./current-events";
import { nameFields } from "./fields";

const GIVES_ACCESS = ["active", "trialing"];

/** Returns why nothing was sent, or null if events were queued. */
export async function relayPresentState(
  services: Services,
  { comparison, fields, atRisk }: Extract<FixMethod, { is: "relay" }>,
  cause: Cause & { actor: string },
): Promise<string | null> {
  const { db, clock } = services;
  const { account, billing, paidFor } = comparison;
  const granting = billing.subscriptions.filter(({ id }) =>
    paidFor.sources.some((source) => source.id === id),
  );
  const unsafe = granting.find(({ status }) => !GIVES_ACCESS.includes(status));
  if (unsafe && !fields.includes("plan"))
    return `No event was sent: Stripe shows the subscription as ${unsafe.status}, on which the handler might end access.`;

  const current = await listCurrentStateEvents(db.read, comparison);
  // A handler that took an event twice to no effect probably skips ids that it has seen.
  const ignored = await listAcceptedTwice(
    db.read,
    current.map(({ id }) => id),
  );
  const subscriptions = listSubscriptionsToDescribe(comparison, granting);
  const isOfSubscription = ({ object_id }: (typeof current)[number]) =>
    subscriptions.some(({ id }) => id === object_id);
  const stored = current.filter((event) =>
    isOfSubscription(event)
      ? !ignored.includes(event.id)
      : fields.includes("plan") || subscriptions.length === 0,
  );
  const lacking = subscriptions.filter(({ id }) => !stored.some(({ object_id }) => object_id === id));
  const unstored: UnstoredEvent[] = [];
  for (const subscription of lacking) {
    const event = await findPresentEvent(services, subscription);
    if (event) unstored.push(event);
  }
  if (stored.length + unstored.length === 0)
    return "No event describes the present state, so none is safe to relay. Change the row by hand, or give the app a fix that writes it.";

  const events = [...stored, ...unstored].map(({ id }) => id);
  await db.write(async (tx) => {
    await queueRelays(
      tx,
      services,
      stored.map(({ id }) => id),
    );
    await queueUnstoredRelays(tx, account, unstored, clock.now());
    if (cause.ref) await markRelayed(tx, cause.ref, describeRelay(events, atRisk));
    await enqueue(tx, [{ job: { kind: "recheck", target: { account } }, runAt: clock.now() }]);
    const details = { fields, events, ...(atRisk.length > 0 && { mayLower: atRisk }) };
    const entry = {
      actor: cause.actor,
      action: "app.relayed",
      account,
      subject: cause.ref,
      details,
    } as const;
    await recordAudit(tx, { at: clock.now(), ...entry });
  });
  return null;
}

/** The base plan's subscription comes last, because a naive handler keeps what it receives last. */
function listSubscriptionsToDescribe(
  { billing, paidFor }: Comparison,
  granting: Subscription[],
): Subscription[] {
  if (paidFor.sources.length > 0) {
    const givesPlan = ({ id }: Subscription) =>
      Number(paidFor.sources.some((source) => source.id === id && source.plan === paidFor.plan));
    const safe = granting.filter(({ status }) => GIVES_ACCESS.includes(status));
    return safe.sort((a, b) => givesPlan(a) - givesPlan(b));
  }
  const [last] = billing.subscriptions.toSorted(
    (a, b) => (b.endedAt ?? Infinity) - (a.endedAt ?? Infinity) || 0,
  );
  // After a refund or a dispute, the subscription may still be active, and would give the access back.
  return last && !GIVES_ACCESS.includes(last.status) ? [last] : [];
}

export const describeRisk = (atRisk: FixField[]) =>
  atRisk.length > 0 ? ` The handler may also lower ${nameFields(atRisk)} to what is paid for.` : "";

function describeRelay(events: string[], atRisk: FixField[]): string {
  const sent = events.some(isMadeEventId)
    ? "PaidUp sent the app an event of its own, made from the present subscription."
    : "The events were relayed again.";
  return `${sent} The app has its settling time to change the row.${describeRisk(atRisk)}`;
}
