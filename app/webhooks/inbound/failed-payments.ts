import { withPlans } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { DAY, MINUTE } from "~/model/time";
import { queueMessages, stableId } from "~/platform/outbox/messages";
import { announce } from "~/platform/outbox/publish";
import { paymentFailed } from "~/platform/outbox/payloads";
import type { Services } from "~/services";
import type { FailedPayment } from "~/stripe/failed-payments";
import type { Applied } from "~/sync/apply";
import type { Sql } from "~db/database";

/** A replay or an import tells of the past. */
const NEWS: Cause["kind"][] = ["webhook", "recovered"];
/** Stripe gives up on a webhook after this long, and by then has usually tried the card again. */
const MAX_AGE_MS = 3 * DAY;
/** A customer who pays at once with another card gets no mail. */
const MAIL_DELAY_MS = 5 * MINUTE;

type Failure = { failed: FailedPayment; madeAt: number; source: Applied["sources"][number] };

/** Once for each invoice and attempt, however many events tell of it. */
export async function tellOfFailedPayments(tx: Sql, services: Services, failures: Failure[]): Promise<void> {
  if (failures.length === 0) return;
  const now = services.clock.now();
  const news = failures.filter(({ madeAt, source: { cause, stored } }) => {
    const invoice = stored[0]?.kept.fact;
    const isOwed = invoice?.kind === "invoice" && !["paid", "void"].includes(invoice.status);
    return isOwed && NEWS.includes(cause.kind) && madeAt > now - MAX_AGE_MS;
  });

  await announce(tx, now, news, ({ failed, source }) => ({
    ...paymentFailed(failed, source.settled?.account ?? null),
    id: stableId("whk", failed.invoice, String(failed.attempt)),
  }));

  if (!services.config.dunning.enabled) return;
  const catalog = await services.catalog(tx);
  const mails = news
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

/** The Stripe account may sell other things too. A subscription that is not yet known is judged when the mail is due. */
function mayBeForPlan({ source: { stored, settled } }: Failure, catalog: Catalog): boolean {
  const invoice = stored[0]?.kept.fact;
  if (invoice?.kind !== "invoice" || invoice.subscription === null || !settled) return false;
  const subscription = settled.billing.subscriptions.find(({ id }) => id === invoice.subscription);
  return !subscription || withPlans(settled.billing, catalog, subscription.items).length > 0;
}
