import { type MetaFunction, useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { accountHistoryPath, withQuery } from "~/platform/paths";
import { checkIntent, noteIntent, privacyIntents } from "~/routes/shared/accounts.server";
import { loadAccountView } from "~/ui/account/account.server";
import { AppCard } from "~/ui/account/app-card";
import { ChainCard } from "~/ui/account/chain-card";
import { EntitlementCard } from "~/ui/account/entitlement-card";
import { FieldsCard } from "~/ui/account/fields-card";
import { FoundBy } from "~/ui/account/found-by";
import { LedgerCard } from "~/ui/account/ledger-card";
import { NotesCard } from "~/ui/account/notes-card";
import { StatusNotices, UnlinkedPayerNotice } from "~/ui/account/notices";
import { PrivacyCard } from "~/ui/account/privacy-card";
import { ReplyCard } from "~/ui/account/reply-card";
import { StripeCard } from "~/ui/account/stripe-card";
import { TimelineCard } from "~/ui/account/timeline-card";
import { DecisionsCard } from "~/ui/enforcement/decisions-card";
import { OrdersCard } from "~/ui/enforcement/orders-card";
import { hasPendingFix } from "~/ui/findings/finding-list";
import { ButtonLink } from "~/ui/kit/button";
import { Card, Columns } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Warning } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { GrantOverrideDialog } from "~/ui/overrides/grant-dialog";
import { OverrideTable } from "~/ui/overrides/override-table";
import { useHasPermission } from "~/ui/shell/root-data";
import { adjustIntent } from "./shared/accounts.server";
import { staffAction } from "./shared/action.server";
import { findingIntents } from "./shared/findings.server";
import { linkIntent, unlinkIntent } from "./shared/links.server";
import { staffLoader } from "./shared/load.server";
import { extendIntent, overrideIntent, revokeIntent } from "./shared/overrides.server";

export const meta: MetaFunction = ({ params }) => pageTitleMeta(`Account ${params.id}`);
export const loader = staffLoader("view", ({ services, id, query, isReload }) =>
  loadAccountView(services, id, query, isReload ? "unless_recent" : "now"),
);
export const action = staffAction({
  ...findingIntents,
  ...privacyIntents,
  override: overrideIntent,
  extend: extendIntent,
  revoke: revokeIntent,
  adjust: adjustIntent,
  note: noteIntent,
  link: linkIntent,
  unlink: unlinkIntent,
  check: checkIntent,
});

export default function Account() {
  const account = useLoaderData<typeof loader>();
  const canAudit = useHasPermission("audit");
  const { id, email, name, findings, sources, overrides } = account;
  return (
    <PageLayout
      key={id}
      title={email ?? id}
      back={{ to: "/accounts", text: "Accounts" }}
      lead={
        <>
          {name && `${name} · `}
          <Id id={id} />
        </>
      }
      actions={
        <>
          <ButtonLink to={withQuery("/deliveries", { customer: id })}>Webhooks</ButtonLink>
          <ButtonLink to={accountHistoryPath(id)}>History</ButtonLink>
          {canAudit && <ButtonLink to={withQuery("/audit", { account: id })}>Audit trail</ButtonLink>}
          <GrantOverrideDialog
            account={id}
            {...account.grantable}
            missingPlanKey={findings.find(({ evidence }) => evidence.stuck && !evidence.inApp)?.expected}
          />
        </>
      }
      busy={hasPendingFix(findings)}
      live
    >
      <StatusNotices {...account} who={{ account: id }} />
      <FoundBy />
      {account.otherPayers.map((payer) => (
        <UnlinkedPayerNotice key={payer} account={id} payer={payer} />
      ))}
      {account.payUrl && (
        <Warning tone="neutral" title="They can pay here:">
          <Id id={account.payUrl} shorten={72} />
        </Warning>
      )}
      {account.waiting > 0 && (
        <Warning
          tone="warn"
          title="An override waits for a second person."
          link={{ to: "/approvals", text: "Approvals" }}
        >
          It does nothing until it is approved.
        </Warning>
      )}
      {account.app && <FieldsCard {...account.app} />}
      <ChainCard {...account.chain} />
      <div
        className={`grid grid-cols-1 gap-4 md:grid-cols-2 ${account.app ? "xl:grid-cols-[8fr_7fr_7fr]" : ""}`}
      >
        <StripeCard
          account={id}
          {...account.stripe}
          sharedWith={account.sharedWith}
          source={sources.stripe}
          drift={account.isStripeFresh ? undefined : findings.find(({ isDrift }) => isDrift)}
        />
        <EntitlementCard {...account.entitlement} source={sources.paidup} />
        {account.app && <AppCard {...account.app} source={sources.app} />}
      </div>
      <Columns>
        <ReplyCard reply={account.reply} />
        <NotesCard account={id} notes={account.notes} />
      </Columns>
      {overrides.length > 0 && (
        <Card title="Overrides">
          <OverrideTable overrides={overrides} />
        </Card>
      )}
      {account.decisions && <DecisionsCard account={id} decisions={account.decisions} />}
      {account.orders.data.length > 0 && <OrdersCard account={id} orders={account.orders} />}
      <div className={`grid grid-cols-1 items-start gap-4 ${account.usesCredits ? "xl:grid-cols-2" : ""}`}>
        <TimelineCard {...account.timeline} of={{ account: id }} />
        {account.usesCredits && (
          <LedgerCard account={id} balance={account.entitlement.credits} entries={account.ledger} />
        )}
      </div>
      <PrivacyCard who={{ account: id }} erasedAt={account.erasedAt} />
    </PageLayout>
  );
}
