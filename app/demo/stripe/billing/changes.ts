import type { Invoice, Item, Subscription } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { cardOutcome, collect, draftInvoice } from "./invoicing";
import { prorationLines } from "./lines";
import { bill, nextRenewalAt, scheduleRenewal } from "./renewal";
import { discardPendingUpdate, reviewStanding } from "./status";
import { PAYMENT_WINDOW_MS } from "./subscribing";

export type ChangeOptions = {
  /** `false` changes the items and bills nothing until the next renewal. */
  prorate?: boolean;
  /** Stripe's `pending_if_incomplete`: if the payment fails, the change waits as a pending update. */
  onlyIfPaid?: boolean;
};

function setItems(world: World, subscription: Subscription, items: Item[]): void {
  subscription.items = items;
  for (const item of items) world.itemOwners.set(item.id, subscription);
  subscription.pendingUpdate = null;
  if (subscription.cancelAtPeriodEnd) subscription.cancelAt = nextRenewalAt(subscription);
  scheduleRenewal(world, subscription);
}

function holdUpdate(world: World, subscription: Subscription, items: Item[], invoice: Invoice): void {
  const expiresAt = Math.min(world.now() + PAYMENT_WINDOW_MS, nextRenewalAt(subscription));
  const pending = { items, invoice, expiresAt };
  subscription.pendingUpdate = pending;
  const expire = () => discardPendingUpdate(world, subscription);
  world.schedule(subscription, expiresAt, () => subscription.pendingUpdate === pending, expire);
}

/** Replaces the items, billing the difference at once. Items that stay the same must be the same objects. */
export function changeItems(
  world: World,
  subscription: Subscription,
  items: Item[],
  { prorate = true, onlyIfPaid = false }: ChangeOptions,
): Invoice | null {
  const { customer, currency, status } = subscription;
  if (status === "incomplete") throw new Error(`The subscription ${subscription.id} is still incomplete.`);
  const billed = prorate && status !== "trialing" && status !== "paused";
  const lines = billed ? prorationLines(subscription, items, world.now()) : [];
  discardPendingUpdate(world, subscription);

  const invoice = world.change("customer.subscription.updated", subscription, () => {
    const reason = "subscription_update";
    const draft =
      lines.length > 0 ? draftInvoice(world, { customer, currency, subscription, lines, reason }) : null;
    if (draft && onlyIfPaid) collect(world, draft, cardOutcome(customer));
    if (draft?.status === "open") holdUpdate(world, subscription, items, draft);
    else setItems(world, subscription, items);
    return draft;
  });

  if (invoice?.status === "draft") bill(world, subscription, invoice);
  else if (invoice?.status === "paid") reviewStanding(world, subscription);
  return invoice;
}

/** Carries an invoice's being paid, voided or written off over to its subscription. */
export function followInvoice(world: World, invoice: Invoice): void {
  const { subscription } = invoice;
  if (!subscription) return;

  const pending = subscription.pendingUpdate;
  if (pending?.invoice === invoice && invoice.status === "paid") {
    world.change("customer.subscription.updated", subscription, () =>
      setItems(world, subscription, pending.items),
    );
    world.emit("customer.subscription.pending_update_applied", subscription);
  } else if (pending?.invoice === invoice) {
    discardPendingUpdate(world, subscription);
  }
  reviewStanding(world, subscription);
}
