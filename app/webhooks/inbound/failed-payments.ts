import type { SourceOutcome } from "~/billing/sync/follow-up-reads";
import { withPlans } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { DAY, MINUTE } from "~/model/time";
import { queueMessages, stableId } from "~/platform/outbox/messages";
import { paymentFailed } from "~/platform/outbox/payloads";
import { publishEvents } from "~/platform/outbox/publish";
import type { Services } from "~/platform/services";
import type { FailedPayment } from "~/stripe/failed-payments";
import type { Sql } from "~db/database";

/** Replays and imports are left out, because they describe past failures. */
const NOTIFYING_CAUSES: Cause["kind"][] = ["webhook", "recovered"];
/** Stripe stops retrying a webhook after this long, and by then has usually retried the card. */
const MAX_AGE_MS = 3 * DAY;
/** A customer who immediately pays with another card gets no mail. */
const MAIL_DELAY_MS = 5 * MINUTE;

type PaymentFailure = { failed: FailedPayment; madeAt: number; source: SourceOutcome };

/** Notifies once per invoice and payment attempt, however many events report the failure. */
export async function notifyOfFailedPayments(
  tx: Sql,
  services: Services,
  failures: PaymentFailure[],
): Promise<void> {
  if (failures.length === 0) return;
  const now = services.clock.now();
  const notifiable = failures.filter(({ madeAt, source: { cause, stored } }) => {
    const invoice = stored[0]?.kept.fact;
    const isUnpaid = invoice?.kind === "invoice" && !["paid", "void"].includes(invoice.status);
    return isUnpaid && NOTIFYING_CAUSES.includes(cause.kind) && madeAt > now - MAX_AGE_MS;
  });

  await publishEvents(tx, now, notifiable, ({ failed, source }) => ({
    ...paymentFailed(failed, source.settled?.account ?? null),
    id: stableId("whk", failed.invoice, String(failed.attempt)),
  }));

  if (!services.config.dunning.enabled) return;
  const catalog = await services.catalog(tx);
  const mails = notifiable
    .filter((failure) => !failure.failed.isFirst && mayBeForPlan(failure, catalog))
    .map(({ failed, source }) => ({
      channel: "dunning" as const,
      destination: "dunning",
      event_id: `${failed.invoice}/${failed.attempt}`,
      type: "payment.failed",
      account_id: source.settled?.account,
      delayMs: MAIL_DELAY_MS,
    }));
  await queueMessages(tx, mails, now);
}

/** The seller may also sell things that are not plans. An unknown subscription is checked at sending. */
function mayBeForPlan({ source: { stored, settled } }: PaymentFailure, catalog: Catalog): boolean {
  const invoice = stored[0]?.kept.fact;
  if (invoice?.kind !== "invoice" || invoice.subscription === null || !settled) return false;
  const subscription = settled.billing.subscriptions.find(({ id }) => id === invoice.subscription);
  return !subscription || withPlans(settled.billing, catalog, subscription.items).length > 0;
}
