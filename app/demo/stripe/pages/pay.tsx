import { CheckoutActions } from "../actions/checkout";
import { CustomerActions } from "../actions/customers";
import type { SandboxCheckoutSession } from "../state/records";
import type { SandboxState } from "../state/sandbox-state";
import {
  formatSandboxPrice,
  htmlResponse,
  redirectResponse,
  SANDBOX_BANNER,
  SandboxPageFrame,
  type SandboxPageResponse,
} from "./frame";

export function payPage(
  state: SandboxState,
  session: SandboxCheckoutSession,
  form: URLSearchParams | null,
): SandboxPageResponse {
  if (!form || session.status !== "open") return htmlResponse(<Pay {...session} />);

  const how = form.get("how");
  const eventCountBefore = state.untakenEvents.length;
  new CheckoutActions(state, new CustomerActions(state)).complete(session.id, { bankDebit: how === "debit" });
  if (how === "unheard") state.untakenEvents.length = eventCountBefore;
  return redirectResponse(session.successUrl.replaceAll("{CHECKOUT_SESSION_ID}", session.id));
}

function Pay({ status, lines, currency, email, cancelUrl }: SandboxCheckoutSession) {
  const titles = { open: "Pay", complete: "This has been paid", expired: "This Checkout has expired" };
  return (
    <SandboxPageFrame title={titles[status]} banner={SANDBOX_BANNER}>
      <p className="quiet">{email}</p>
      {lines.map(({ id, price, quantity, amount, discountAmount }) => (
        <div key={id} className="row">
          <span>
            {price.product.name}
            {quantity > 1 && ` × ${quantity}`}
          </span>
          <strong>{formatSandboxPrice(price, amount - discountAmount, currency)}</strong>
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
    </SandboxPageFrame>
  );
}
