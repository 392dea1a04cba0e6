// Selects the stored events that are safe to relay again. A naive handler applies whichever event it receives
// last.

import { paymentsFor } from "~/model/billing";
import { distinct } from "~/model/collections";
import { pricesIn } from "~/model/facts";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import { toSnapshotType } from "~/stripe/events";
import { listRelayableEvents } from "~/webhooks/relay/messages";
import { payloadMatchesFact } from "~/webhooks/relay/ordering";
import type { Sql } from "~db/database";

const MAX_EVENTS_EXAMINED = 100;

/** Returns only the events that describe the current state, in the order in which to send them. */
export async function listCurrentStateEvents(db: Sql, { payers, billing, paidFor }: Comparison) {
  const rows = await listRelayableEvents(db, payers, MAX_EVENTS_EXAMINED);
  const latest = (
    objects: (string | undefined)[],
    types: RegExp,
    also = (_: (typeof rows)[number]) => true,
  ) =>
    objects.map((id) =>
      rows.find((row) => row.object_id === id && types.test(toSnapshotType(row.type)) && also(row)),
    );

  const sources = paidFor.sources.map(({ id }) => id);
  const granting = billing.subscriptions.filter(({ id }) => sources.includes(id));
  const describesCurrentState = ({ body, object_id }: (typeof rows)[number]) =>
    payloadMatchesFact(body, billing.subscriptions.find(({ id }) => id === object_id) ?? null);

  // If nothing is paid for, the app missed the event that ended access.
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
        : latest([lastEnded?.id], /^customer\.subscription\./, describesCurrentState)),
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
    // Handlers grant credits on this event, so resend it only if it was never delivered to the app.
    ...latest(invoices, /^invoice\.paid$/, ({ relay }) => relay !== "delivered"),
    ...latest(
      granting.map(({ id }) => id),
      /^customer\.subscription\.(created|updated|resumed)$/,
      describesCurrentState,
    ),
  ]);
}
