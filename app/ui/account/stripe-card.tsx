import type { ReactNode } from "react";
import type { FindingView } from "~/billing/findings/list";
import { distinct } from "~/model/collections";
import { isGuest } from "~/model/facts";
import { formatMoney } from "~/model/money";
import { formatDate } from "~/platform/format";
import { accountPath } from "~/platform/paths";
import type { SourceStatus } from "~/reconcile/status/sources";
import type { StripeBillingView } from "~/reports/history/stripe-billing";
import { Badge } from "~/ui/kit/badge";
import { Breakable } from "~/ui/kit/breakable";
import { Card, Details, Empty } from "~/ui/kit/card";
import { TextLink } from "~/ui/kit/links";
import { Monthly } from "~/ui/kit/money";
import { stripeStatusLabel } from "~/ui/labels";
import { usePlanName } from "~/ui/shell/root-data";
import { UnlinkDialog } from "./link-dialog";
import { StripeId, StripeLink } from "./person";
import { ReadTime, SourceBadge } from "./source-badge";

type Props = StripeBillingView & {
  source: SourceStatus;
  account?: string;
  drift?: FindingView;
  sharedWith?: Record<string, string[]>;
};

/** `drift` is a difference that a run found and did not apply. It is given only if Stripe could not be asked. */
export function StripeCard({ account, sharedWith, payers, subscriptions, payments, drift, source }: Props) {
  const isRead = source.state !== "not_checked";
  const none = drift ? null : isRead ? "None" : "None heard of";
  const heading = {
    title: "Stripe",
    hint: <ReadTime {...source} />,
    action: <SourceBadge {...source} isStripe />,
  };
  if (payers.length === 0) {
    return (
      <Card {...heading}>
        <Empty title="No Stripe customer is linked">
          If they have paid, search for the email that they paid with.
        </Empty>
      </Card>
    );
  }
  return (
    <Card {...heading}>
      <Details
        rows={{
          Customer: (
            <Stack>
              {payers.map((payer) => (
                <div key={payer.id}>
                  <Payer {...payer} />
                  <Sharers accounts={sharedWith?.[payer.id] ?? []} />
                  {account && (
                    <div className="-ml-2.5">
                      <UnlinkDialog account={account} payer={payer.id} />
                    </div>
                  )}
                </div>
              ))}
            </Stack>
          ),
          "Pays for now": drift && <UnappliedDrift drift={drift} />,
          [drift ? "Before that" : "Subscription"]:
            subscriptions.length === 0 ? (
              none
            ) : (
              <Stack>
                {subscriptions.map((one) => (
                  <Subscription key={one.id} {...one} />
                ))}
              </Stack>
            ),
          [drift ? "Earlier invoices" : "Last payments"]:
            payments.length === 0 ? (
              none
            ) : (
              <div className="grid gap-1">
                {payments.map((one) => (
                  <Payment key={one.id} {...one} />
                ))}
              </div>
            ),
        }}
      />
    </Card>
  );
}

function UnappliedDrift({ drift: { evidence, monthly } }: { drift: FindingView }) {
  const nameOf = usePlanName();
  const sources = evidence.target?.access.sources.filter(({ type }) => type !== "override") ?? [];
  const plans = distinct(sources.map(({ plan }) => plan)).map(nameOf);
  return (
    <>
      <p className="flex flex-wrap items-center gap-x-2">
        <span className="font-medium">{plans.join(" + ") || "No plan"}</span>
        <Badge tone="warn" text="Not applied yet" />
        {plans.length > 0 && monthly && (
          <span className="ml-auto">
            <Monthly money={monthly} />
          </span>
        )}
      </p>
      {distinct(sources.map(({ id }) => id)).map((id) => (
        <p key={id} className="text-muted">
          <StripeId id={id} />
        </p>
      ))}
    </>
  );
}

function Sharers({ accounts }: { accounts: string[] }) {
  if (accounts.length === 0) return null;
  return (
    <p className="text-muted">
      Also pays for{" "}
      {accounts.map((account, index) => (
        <span key={account}>
          {index > 0 && ", "}
          <TextLink to={accountPath(account)}>{account}</TextLink>
        </span>
      ))}
      . Only this account's part is shown here.
    </p>
  );
}

function Stack({ children }: { children: ReactNode }) {
  return <div className="grid grid-cols-1 gap-2.5">{children}</div>;
}

function Payer({ id, name, email, deleted }: StripeBillingView["payers"][number]) {
  return (
    <div>
      <p>
        {name ?? email} {deleted && <Badge tone="neutral" text="Deleted" />}
        {isGuest(id) && <Badge tone="neutral" text="Guest" />}
      </p>
      {name && email && (
        <p className="text-muted">
          <Breakable text={email} />
        </p>
      )}
      <p className="text-muted">
        <StripeId id={id} />
      </p>
    </div>
  );
}

function Subscription({
  id,
  name,
  status,
  collectionPaused,
  monthly,
  next,
}: StripeBillingView["subscriptions"][number]) {
  return (
    <div>
      <p className="flex flex-wrap items-center gap-x-2">
        <span className="font-medium">{name}</span>
        <Badge {...stripeStatusLabel(status)} />
        {collectionPaused && <Badge tone="warn" text="Collection paused" />}
        {monthly && monthly.amount > 0 && (
          <span className="ml-auto">
            <Monthly money={monthly} />
          </span>
        )}
      </p>
      {next && (
        <p className="text-muted">
          {next.what} {formatDate(next.at)}
        </p>
      )}
      <p className="text-muted">
        <StripeId id={id} />
      </p>
    </div>
  );
}

function Payment({ id, name, at, money, status }: StripeBillingView["payments"][number]) {
  return (
    <p title={`${name}, ${id}`} className="flex items-center gap-2">
      <span className="shrink-0 tabular-nums">
        <StripeLink id={id}>{formatDate(at)}</StripeLink>
      </span>
      <Badge {...stripeStatusLabel(status)} />
      <span className="ml-auto whitespace-nowrap tabular-nums">{money && formatMoney(money)}</span>
    </p>
  );
}
