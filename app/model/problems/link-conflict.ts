import { compareText, distinct } from "../collections";
import { payerOfCheckout } from "../facts";
import { monthlyPaid, sumInFirstCurrency } from "../monthly";
import { liveSubscriptions, type ProblemContext, type ProblemDraft } from "./context";

export function linkConflicts(context: ProblemContext): ProblemDraft[] {
  const { account, links = [], rivals, billing, now } = context;
  return links.flatMap(({ payer, account: linked }): ProblemDraft[] => {
    const otherClaims = (linked === account && rivals?.get(payer)) || [];
    const [otherClaim] = otherClaims;
    if (!otherClaim) return [];

    const claimants = distinct([account, ...otherClaims.map((claim) => claim.account)]);
    const checkouts = billing.checkouts.filter((checkout) => payerOfCheckout(checkout) === payer);
    const claimingObject = [...billing.subscriptions, ...checkouts].find(({ id }) => id === otherClaim.on);
    const paying = liveSubscriptions(context).filter(({ customer }) => customer === payer);
    return [
      {
        kind: "link_conflict",
        payer,
        // The key is the same whichever claimant is linked, so choosing one does not reopen the finding.
        about: claimants.toSorted(compareText).join(" "),
        monthly: sumInFirstCurrency(paying.map((subscription) => monthlyPaid(billing, subscription, now))),
        since: claimingObject?.createdAt ?? null,
        message: `This customer is linked to ${account}, but ${otherClaim.account} claims it too.`,
        evidence: {
          claimants,
          objects: otherClaims.filter(({ source }) => source !== "app").map(({ on }) => on),
          why:
            otherClaim.source === "app"
              ? `In your app, the account ${otherClaim.account} names this customer.`
              : `In Stripe, the ${otherClaim.source === "metadata" ? "metadata" : "reference"} of ${otherClaim.on} names ${otherClaim.account}.`,
        },
      },
    ];
  });
}
