// Which stored events are safe to relay again. A naive handler believes whatever it is sent last.

import { paymentsFor } from "~/model/billing";
import { pricesIn } from "~/model/facts";
import { distinct } from "~/model/collections";
import { describes } from "~/webhooks/relay/ordering";
import { relaysIn } from "~/outbox/relays";
import { snapshotType } from "~/stripe/events";
import type { Sql } from "~db/database";
import type { Comparison } from "~/reconcile/watched-app/comparisons";

const EVENTS_LOOKED_AT = 100;

/** The events that say what is true now and nothing else, in the order in which to send them. */
export async function presentEvents(db: Sql, { payers, billing, paidFor }: Comparison): Promise<string[]> {
  const rows = await db
    .selectFrom("events")
    .innerJoin("event_payloads", "event_payloads.event_id", "events.id")
    .leftJoin(relaysIn(db), "relays.event_id", "events.id")
    .select(["id", "type", "object_id", "body", "relays.state as relay"])
    .where("customer", "in", [...payers, ""])
    .where((eb) => eb.or([eb("events.state", "!=", "ignored"), eb("origin", "!=", "webhook")]))
    .orderBy("created_at", "desc")
    .orderBy("seq", "desc")
    .limit(EVENTS_LOOKED_AT)
    .execute();
  const latest = (
    objects: (string | undefined)[],
    types: RegExp,
    also = (_: (typeof rows)[number]) => true,
  ) =>
    objects.map(
      (id) => rows.find((row) => row.object_id === id && types.test(snapshotType(row.type)) && also(row))?.id,
    );

  const sources = paidFor.sources.map(({ id }) => id);
  const granting = billing.subscriptions.filter(({ id }) => sources.includes(id));
  const describesNow = ({ body, object_id }: (typeof rows)[number]) =>
    describes(body, billing.subscriptions.find(({ id }) => id === object_id) ?? null);

  // With nothing paid for, it is the ending that the app missed.
  if (sources.length === 0) {
    const [lastEnded] = billing.subscriptions.toSorted(
      (a, b) => (b.endedAt ?? Infinity) - (a.endedAt ?? Infinity) || 0,
    );
    return distinct([
      ...latest(
        billing.charges.filter(({ refunded }) => refunded).map(({ id }) => id),
        /^charge\.refunded$/,
      ),
      ...latest(
        billing.disputes.map(({ id }) => id),
        /^charge\.dispute\./,
      ),
      ...(lastEnded?.status === "active"
        ? []
        : latest([lastEnded?.id], /^customer\.subscription\./, describesNow)),
    ]);
  }

  // A Checkout names the plan that was first bought, so it is left out once the plan has changed.
  const unchanged = granting.filter((subscription) =>
    paymentsFor(billing, subscription).every(({ lines }) =>
      lines.every(({ price, billing }) => billing === "once" || pricesIn(subscription).includes(price)),
    ),
  );
  const checkouts = billing.checkouts.filter(({ id, invoice, subscription }) =>
    subscription
      ? unchanged.some((own) => own.id === subscription)
      : sources.includes(id) || sources.includes(invoice ?? ""),
  );
  const invoices = [
    ...granting.map((subscription) => paymentsFor(billing, subscription).at(-1)?.id),
    ...sources,
  ];
  return distinct([
    ...latest(
      checkouts.map(({ id }) => id),
      /^checkout\.session\.(completed|async_payment_succeeded)$/,
    ),
    // Handlers grant credits on this one, so it goes only if the app never took it.
    ...latest(invoices, /^invoice\.paid$/, ({ relay }) => relay !== "delivered"),
    ...latest(
      granting.map(({ id }) => id),
      /^customer\.subscription\.(created|updated|resumed)$/,
      describesNow,
    ),
  ]);
}
