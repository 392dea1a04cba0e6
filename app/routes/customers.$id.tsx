import { redirect } from "@remix-run/node";
import { type MetaFunction, useLoaderData } from "@remix-run/react";
import { ChainCard } from "~/ui/account/chain-card";
import { CheckButton } from "~/ui/account/check-button";
import { LinkDialog } from "~/ui/account/link-dialog";
import { PrivacyCard } from "~/ui/account/privacy-card";
import { StripeCard } from "~/ui/account/stripe-card";
import { TimelineCard } from "~/ui/account/timeline-card";
import { Trouble } from "~/ui/account/trouble";
import { anyBeingFixed } from "~/ui/findings/finding-list";
import { Badge } from "~/ui/kit/badge";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { readCustomer } from "~/views/account";
import { titled } from "~/platform/format";
import { accountPath } from "~/platform/paths";
import { link } from "./shared/accounts.server";
import { staffAction } from "./shared/answer.server";
import { findingIntents } from "./shared/findings.server";
import { staffLoader } from "./shared/load.server";
import { privacyIntents } from "./shared/privacy.server";
import { check } from "./shared/support.server";

export const meta: MetaFunction = ({ params }) => titled(`Customer ${params.id}`);

export const loader = staffLoader("view", async ({ services, id, query }) => {
  const found = await readCustomer(services, id, query);
  if (!found.customer) throw redirect(accountPath(found.account));
  return found.customer;
});

export const action = staffAction({ ...findingIntents, ...privacyIntents, link, check });

export default function Customer() {
  const customer = useLoaderData<typeof loader>();
  const { id, email, findings } = customer;
  // A finding's own button may be this same dialog.
  const offered = findings.some(
    ({ kind, evidence }) => kind === "unlinked_payer" && !evidence.suggestedAccount,
  );
  return (
    <Page
      key={id}
      title={email ?? id}
      badge={<Badge tone="neutral" text="No account" />}
      lead="Known to Stripe, but linked to no account in your app."
      actions={!offered && <LinkDialog values={{ intent: "link", payer: id }} />}
      busy={anyBeingFixed(findings)}
    >
      <Trouble {...customer} />
      {findings.length === 0 && !customer.unheard && (
        <Notice
          tone="neutral"
          title="No finding is open for this customer."
          action={<CheckButton who={{ payer: id }} />}
        >
          Whatever they pay for is granted as soon as they are linked to an account.
        </Notice>
      )}
      <ChainCard {...customer.chain} />
      <div className="grid grid-cols-1 items-start gap-4 xl:grid-cols-2">
        <StripeCard {...customer.stripe} />
        <TimelineCard {...customer.timeline} of={{ payer: customer.id }} />
      </div>
      <PrivacyCard who={{ payer: id }} erasedAt={customer.erasedAt} />
    </Page>
  );
}
