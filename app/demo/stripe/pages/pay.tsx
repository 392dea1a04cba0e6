import { CheckoutActs } from "~/demo/stripe/actions/checkout";
import { CustomerActs } from "~/demo/stripe/actions/customers";
import type { CheckoutSession } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { Frame, type Page, redirect, show } from "./frame";
import { BANNER, costWords } from "~/sandbox/stripe/pages/words";

export function payPage(world: World, session: CheckoutSession, form: URLSearchParams | null): Page {
  if (!form || session.status !== "open") return show(<Pay {...session} />);

  const how = form.get("how");
  const waiting = world.untakenEvents.length;
  new CheckoutActs(world, new CustomerActs(world)).complete(session.id, { bankDebit: how === "debit" });
  if (how === "unheard") world.untakenEvents.length = waiting;
  return redirect(session.successUrl.replaceAll("{CHECKOUT_SESSION_ID}", session.id));
}

function Pay({ status, lines, currency, email, cancelUrl }: CheckoutSession) {
  const titles = { open: "Pay", complete: "This has been paid", expired: "This Checkout has expired" };
  return (
    <Frame title={titles[status]} banner={BANNER}>
      <p className="quiet">{email}</p>
      {lines.map(({ id, price, quantity, amount, discountAmount }) => (
        <div key={id} className="row">
          <span>
            {price.product.name}
            {quantity > 1 && ` × ${quantity}`}
          </span>
          <strong>{costWords(price, amount - discountAmount, currency)}</strong>
        </div>
      ))}
      {status === "open" && (
        <form method="post">
          <button type="submit" name="how" value="card" className="main">
            Pay by card
          </button>
          <button type="submit" name="how" value="unheard">
            Pay, and lose the webhooks
          </button>
          <button type="submit" name="how" value="debit">
            Pay by a bank debit that takes days
          </button>
        </form>
      )}
      {cancelUrl && <a href={cancelUrl}>Back</a>}
    </Frame>
  );
}
