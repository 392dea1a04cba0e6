import { type Bill, billsOf, type Item, newBill, type Payer } from "../../../../tests/simulation/history";
import { thisSecond } from "../../../../tests/simulation/observe";
import { OFFERS } from "../../../../tests/simulation/catalog";
import { checkoutFor, customersIn, linksByCheckout, newGuest, someCustomer } from "./payers";
import { act, type Scene } from "./scene";
import { describeItems } from "../../../../tests/simulation/actions/subscriptions";

function someItem({ random }: Scene): Item {
  const offer = random.chance(0.1) ? OFFERS.lifetime : random.pick([OFFERS.pass, OFFERS.pack]);
  return { offer, quantity: offer === OFFERS.pack ? random.between(1, 3) : 1 };
}

const priceOf = ({ offer, quantity }: Item) => ({ price: offer.id, quantity });

function openCheckout(scene: Scene): void {
  const { stripe, random, tell } = scene;
  const payer = random.chance(0.25) ? newGuest(scene) : someCustomer(scene);
  const item = someItem(scene);
  const withInvoice = payer.customer !== null && random.chance(0.35);
  const checkout = stripe.checkout.open(priceOf(item), { ...checkoutFor(payer, scene), withInvoice });
  payer.basket = { checkout, item, withInvoice };
  if (random.chance(0.8)) completeCheckout(payer, scene);
  else tell("leaves a Checkout open", checkout);
}

function completeCheckout(payer: Payer, { stripe, random, tell }: Scene): void {
  if (!payer.basket) return;
  const { checkout, item, withInvoice } = payer.basket;
  payer.basket = null;
  if (stripe.checkout.get(checkout).status === "expired") {
    tell("finds the Checkout expired", checkout);
    return;
  }

  const bankDebit = random.chance(0.25);
  stripe.checkout.complete(checkout, { bankDebit });
  if (linksByCheckout(payer)) payer.named = true;
  const now = thisSecond(stripe);
  payer.purchases.push(
    newBill({
      id: checkout,
      kind: "checkout",
      lines: [{ ...item, share: 1 }],
      amount: item.offer.amount * item.quantity,
      dueAt: now,
      charged: true,
      ...(bankDebit ? { debit: { checkout, invoiced: withInvoice } } : { state: "paid", paidAt: now }),
    }),
  );
  const manner = `${bankDebit ? "bank debit" : "card"}${withInvoice ? ", with an invoice" : ""}`;
  tell(`buys in Checkout by ${manner}`, `${checkout} ${describeItems([item])}`);
}

function buyByInvoice(scene: Scene): void {
  const { stripe, random, tell } = scene;
  const payer = someCustomer(scene);
  const item = someItem(scene);
  const daysUntilDue = random.chance(0.4) ? 14 : undefined;
  const id = stripe.invoices.create(payer.customer, priceOf(item), { daysUntilDue });
  payer.purchases.push(
    newBill({ id, lines: [{ ...item, share: 1 }], dueAt: thisSecond(stripe), charged: true }),
  );
  tell("buys by invoice", `${id} ${describeItems([item])}`);
}

function concludeDebit(bill: Bill, { stripe, random, tell, insistOn, unseen }: Scene): void {
  if (!bill.debit) return;
  const { checkout, invoiced } = bill.debit;
  bill.debit = null;
  if (random.chance(0.25)) {
    stripe.checkout.failDebit(checkout);
    bill.state = "void";
    tell("a bank debit fails", bill.id);
    return;
  }

  // Only its event says when a debit cleared, so the diary has to know whether PaidUp gets it.
  const clear = () => void stripe.checkout.clearDebit(checkout);
  const hidden = !invoiced && random.chance(0.4) && unseen(clear);
  if (!hidden) {
    clear();
    if (bill.kind === "checkout") insistOn("checkout.session.async_payment_succeeded");
  }
  bill.state = "paid";
  bill.paidAt = hidden ? bill.dueAt : thisSecond(stripe);
  tell(hidden ? "a bank debit clears unseen" : "a bank debit clears", bill.id);
}

function settleInvoice(bill: Bill, { stripe, random, tell }: Scene): void {
  const way = random.pick(["paid late", "paid late", "paid outside Stripe", "voided", "written off"]);
  if (way === "voided") stripe.invoices.void(bill.id);
  else if (way === "written off") stripe.invoices.markUncollectible(bill.id);
  else stripe.invoices.pay(bill.id, { outsideStripe: way === "paid outside Stripe" });
  if (way === "paid outside Stripe") bill.charged = false;
  tell(`an invoice is ${way}`, bill.id);
}

const isOwed = ({ kind, state, debit }: Bill) =>
  kind === "invoice" && !debit && (state === "open" || state === "uncollectible");

export const PURCHASE_ACTS = [
  act(4, (scene) => [scene], openCheckout),
  act(1.5, (scene) => [scene], buyByInvoice),
  act(20, ({ diary }) => diary.payers.filter(({ basket }) => basket), completeCheckout),
  act(
    20,
    ({ diary }) => billsOf(diary.payers).filter(({ debit, state }) => debit && state === "open"),
    concludeDebit,
  ),
  act(7, (scene) => billsOf(customersIn(scene)).filter(isOwed), settleInvoice),
];
