import { SubscriptionActions } from "../actions/subscriptions";
import { costOf } from "../billing/amounts";
import type { SandboxPortalSession } from "../state/records";
import type { SandboxState } from "../state/sandbox-state";
import {
  formatSandboxPrice,
  htmlResponse,
  redirectResponse,
  SANDBOX_BANNER,
  SandboxPageFrame,
  type SandboxPageResponse,
} from "./frame";

export function portalPage(
  state: SandboxState,
  portal: SandboxPortalSession,
  form: URLSearchParams | null,
): SandboxPageResponse {
  const { customer, change, returnUrl } = portal;
  const actions = new SubscriptionActions(state);
  const live = () => customer.subscriptions.filter(({ endedAt }) => endedAt === null);

  if (form && change && live().includes(change.subscription)) {
    actions.changePrice(change.subscription.id, change.price.id, { quantity: change.quantity });
    portal.change = null;
    if (change.doneUrl) return redirectResponse(change.doneUrl);
  }
  const canceled = live().find(({ id }) => id === form?.get("cancel"));
  if (canceled) actions.cancel(canceled.id);

  return htmlResponse(
    <SandboxPageFrame title={portal.change ? "Change your plan" : "Your billing"} banner={SANDBOX_BANNER}>
      <p className="quiet">{customer.email}</p>
      {live().length === 0 && <p>You have no subscription.</p>}
      {live().map(({ id, items, currency }) => (
        <div key={id} className="row">
          <span>
            {items
              .map(
                ({ price, quantity }) =>
                  `${price.product.name}, ${formatSandboxPrice(price, costOf(price, quantity, currency), currency)}`,
              )
              .join(" and ")}
          </span>
          {!portal.change && (
            <form method="post">
              <button type="submit" name="cancel" value={id}>
                Cancel now
              </button>
            </form>
          )}
        </div>
      ))}
      {portal.change && <NewPrice {...portal.change} />}
      {portal.change && (
        <form method="post">
          <button type="submit" className="main">
            Change to {portal.change.price.product.name}
          </button>
        </form>
      )}
      {returnUrl && <a href={returnUrl}>Back</a>}
    </SandboxPageFrame>,
  );
}

function NewPrice({
  subscription: { currency },
  price,
  quantity,
}: NonNullable<SandboxPortalSession["change"]>) {
  const cost = formatSandboxPrice(price, costOf(price, quantity ?? 1, currency), currency);
  return (
    <div className="row">
      <strong>
        From now: {price.product.name}, {cost}
      </strong>
    </div>
  );
}
