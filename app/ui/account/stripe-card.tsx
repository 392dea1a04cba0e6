import type { ReactNode } from "react";
import { isGuest } from "~/model/facts";
import { distinct } from "~/model/collections";
import { formatMoney } from "~/model/money";
import type { FindingRow } from "~/billing/findings/list";
import { formatDate } from "~/platform/format";
import type { StripeSide } from "~/reports/history/stripe-billing";
import { Badge } from "../kit/badge";
import { Breakable } from "../kit/breakable";
import { Card, Details, Empty } from "../kit/card";
import { Monthly } from "../kit/money";
import { stripeStatus } from "../labels";
import { usePlanName } from "../shell/root-data";
import { UnlinkDialog } from "./link-dialog";
import { StripeId, StripeLink } from "./person";

type Props = StripeSide & { account?: string; drift?: FindingRow };

/** `drift` is what a run saw in Stripe and did not apply. While there is any, the stored facts are the old ones. */
export function StripeCard({ account, payers, subscriptions, payments, drift }: Props) {
  const none = drift ? null : "None";
  if (payers.length === 0) {
    return (
      <Card title="Stripe">
        <Empty title="No Stripe customer is linked">
          If they have paid, choose Check Stripe now, or search for the email that they paid with.
        </Empty>
      </Card>
    );
  }
  return (
    <Card title="Stripe" hint="what was paid, as last heard">
      <Details
        rows={{
          Customer: (
            <Stack>
              {payers.map((payer) => (
                <div key={payer.id}>
                  <Payer {...payer} />
                  {account && (
                    <div className="-ml-2.5">
                      <UnlinkDialog account={account} payer={payer.id} />
                    </div>
                  )}
                </div>
              ))}
            </Stack>
          ),
          "Pays for now": drift && <Unapplied drift={drift} />,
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

function Unapplied({ drift: { evidence, monthly } }: { drift: FindingRow }) {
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

function Stack({ children }: { children: ReactNode }) {
  return <div className="grid grid-cols-1 gap-2.5">{children}</div>;
}

function Payer({ id, name, email, deleted }: StripeSide["payers"][number]) {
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
}: StripeSide["subscriptions"][number]) {
  return (
    <div>
      <p className="flex flex-wrap items-center gap-x-2">
        <span className="font-medium">{name}</span>
        <Badge {...stripeStatus(status)} />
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

function Payment({ id, name, at, money, status }: StripeSide["payments"][number]) {
  return (
    <p title={`${name}, ${id}`} className="flex items-center gap-2">
      <span className="shrink-0 tabular-nums">
        <StripeLink id={id}>{formatDate(at)}</StripeLink>
      </span>
      <Badge {...stripeStatus(status)} />
      <span className="ml-auto whitespace-nowrap tabular-nums">{money && formatMoney(money)}</span>
    </p>
  );
}
