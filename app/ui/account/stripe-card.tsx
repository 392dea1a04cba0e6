import type { ReactNode } from "react";
import { isGuest } from "~/model/facts";
import { formatMoney } from "~/model/money";
import type { StripeSide } from "~/views/stripe-side";
import { formatDate } from "../format";
import { Badge } from "../kit/badge";
import { Card, Details, Empty } from "../kit/card";
import { Monthly } from "../kit/money";
import { stripeStatus } from "../labels";
import { StripeId } from "./person";

/** `behind`: Stripe is known to have changed since, and the change has not been applied. */
export function StripeCard({ payers, subscriptions, payments, behind }: StripeSide & { behind: boolean }) {
  if (payers.length === 0) {
    return (
      <Card title="Stripe">
        <Empty title="No Stripe customer is linked">
          If they have paid, search for the email that they paid with.
        </Empty>
      </Card>
    );
  }
  return (
    <Card
      title="Stripe"
      hint="what was paid, as last heard"
      action={behind && <Badge tone="warn" text="Stripe has newer data" />}
    >
      <Details
        rows={{
          Customer: (
            <Stack>
              {payers.map((payer) => (
                <Payer key={payer.id} {...payer} />
              ))}
            </Stack>
          ),
          Subscription:
            subscriptions.length === 0 ? (
              "None"
            ) : (
              <Stack>
                {subscriptions.map((one) => (
                  <Subscription key={one.id} {...one} />
                ))}
              </Stack>
            ),
          "Last payments":
            payments.length === 0 ? (
              "None"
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
      {name && <p className="text-muted">{email}</p>}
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
      <span className="w-22 shrink-0 tabular-nums">{formatDate(at)}</span>
      <Badge {...stripeStatus(status)} />
      <span className="ml-auto whitespace-nowrap tabular-nums">{money && formatMoney(money)}</span>
    </p>
  );
}
