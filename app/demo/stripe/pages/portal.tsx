import { SubscriptionActs } from "~/demo/stripe/actions/subscriptions";
import { costOf } from "~/demo/stripe/billing/amounts";
import type { PortalSession } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { Frame, type Page, redirect, show } from "./frame";
import { BANNER, costWords } from "~/sandbox/stripe/pages/words";

export function portalPage(world: World, portal: PortalSession, form: URLSearchParams | null): Page {
  const { customer, change, returnUrl } = portal;
  const acts = new SubscriptionActs(world);
  const live = () => customer.subscriptions.filter(({ endedAt }) => endedAt === null);

  if (form && change && live().includes(change.subscription)) {
    acts.changePrice(change.subscription.id, change.price.id, { quantity: change.quantity });
    portal.change = null;
    if (change.doneUrl) return redirect(change.doneUrl);
  }
  const canceled = live().find(({ id }) => id === form?.get("cancel"));
  if (canceled) acts.cancel(canceled.id);

  return show(
    <Frame title={portal.change ? "Change your plan" : "Your billing"} banner={BANNER}>
      <p className="quiet">{customer.email}</p>
      {live().length === 0 && <p>You have no subscription.</p>}
      {live().map(({ id, items, currency }) => (
        <div key={id} className="row">
          <span>
            {items
              .map(
                ({ price, quantity }) =>
                  `${price.product.name}, ${costWords(price, costOf(price, quantity, currency), currency)}`,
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
    </Frame>,
  );
}

function NewPrice({ subscription: { currency }, price, quantity }: NonNullable<PortalSession["change"]>) {
  const cost = costWords(price, costOf(price, quantity ?? 1, currency), currency);
  return (
    <div className="row">
      <strong>
        From now: {price.product.name}, {cost}
      </strong>
    </div>
  );
}
