import type { Charge } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { intentOfCheckout } from "~/demo/stripe/actions/summaries";

/** The charge behind an id: its own, a payment intent's, an invoice's, a Checkout's or a subscription's last. */
export function paidCharge({ tables }: World, id: string): Charge {
  const session = tables["checkout.session"].find(id);
  const invoice =
    tables.invoice.find(id) ??
    tables.subscription.find(id)?.invoices.findLast((one) => one.payment?.status === "paid");
  const intent = session
    ? intentOfCheckout(session)
    : (invoice?.payment?.intent ?? tables.payment_intent.find(id));
  const charge = intent?.charge ?? tables.charge.find(id);
  if (charge?.status !== "succeeded") throw new Error(`The sandbox has no successful charge for ${id}.`);
  return charge;
}
