import { redirect } from "@remix-run/node";
import { type MetaFunction, type ShouldRevalidateFunction, useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { accountPath, withQuery } from "~/platform/paths";
import { checkIntent, privacyIntents } from "~/routes/shared/accounts.server";
import { loadCustomerView } from "~/ui/account/account.server";
import { ChainCard } from "~/ui/account/chain-card";
import { LinkDialog } from "~/ui/account/link-dialog";
import { StatusNotices } from "~/ui/account/notices";
import { PrivacyCard } from "~/ui/account/privacy-card";
import { StripeCard } from "~/ui/account/stripe-card";
import { TimelineCard } from "~/ui/account/timeline-card";
import { hasPendingFix } from "~/ui/findings/finding-list";
import { Badge } from "~/ui/kit/badge";
import { PageLayout } from "~/ui/kit/page";
import { staffAction } from "./shared/action.server";
import { findingIntents } from "./shared/findings.server";
import { linkIntent } from "./shared/links.server";
import { staffLoader } from "./shared/load.server";

export const meta: MetaFunction = ({ params }) => pageTitleMeta(`Customer ${params.id}`);

export const loader = staffLoader("view", async ({ services, id, query, isReload }) => {
  const found = await loadCustomerView(services, id, query, isReload ? "unless_recent" : "now");
  if (found.customer) return found.customer;
  // A redirect drops the message of the action that linked the customer, so the account's page has to say it.
  if (isReload) throw redirect(withQuery(accountPath(found.account), { found: "linked" }));
  // Search lists all the accounts that a shared customer pays for.
  throw redirect(found.isShared ? withQuery("/search", { q: id }) : accountPath(found.account));
});

/** If someone else has linked the customer, a reload would leave this page before the form's error is read. */
export const shouldRevalidate: ShouldRevalidateFunction = ({ actionResult, defaultShouldRevalidate }) =>
  defaultShouldRevalidate && actionResult?.field === undefined;

export const action = staffAction({
  ...findingIntents,
  ...privacyIntents,
  link: linkIntent,
  check: checkIntent,
});

export default function CustomerPage() {
  const customer = useLoaderData<typeof loader>();
  const { id, email, findings } = customer;
  // A finding's fix button may already open the link dialog, so do not show the dialog twice.
  const findingOffersLink = findings.some(
    ({ kind, evidence }) => kind === "unlinked_payer" && !evidence.suggestedAccount,
  );
  return (
    <PageLayout
      key={id}
      title={email ?? id}
      badge={<Badge tone="neutral" text="No account" />}
      lead="Known to Stripe, but linked to no account. Whatever they pay for is given once they are linked."
      actions={!findingOffersLink && <LinkDialog values={{ intent: "link", payer: id }} />}
      busy={hasPendingFix(findings)}
    >
      <StatusNotices {...customer} who={{ payer: id }} />
      <ChainCard {...customer.chain} />
      <div className="grid grid-cols-1 items-start gap-4 xl:grid-cols-2">
        <StripeCard {...customer.stripe} source={customer.stripeSource} />
        <TimelineCard {...customer.timeline} of={{ payer: customer.id }} />
      </div>
      <PrivacyCard who={{ payer: id }} erasedAt={customer.erasedAt} />
    </PageLayout>
  );
}
