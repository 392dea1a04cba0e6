import type { AccountEntitlement } from "~/billing/entitlements/entitlements";
import { indexBy } from "~/model/collections";
import { labelOf, withQuantity } from "~/model/text";
import { formatDate, formatNumber } from "~/platform/format";
import type { SourceStatus } from "~/reconcile/status/sources";
import { Badge } from "~/ui/kit/badge";
import { Card, Details } from "~/ui/kit/card";
import { Time } from "~/ui/kit/time";
import { STATUS_LABELS } from "~/ui/labels";
import { usePlanName } from "~/ui/shell/root-data";
import { SourceBadge } from "./source-badge";

export function EntitlementCard({
  version,
  updatedAt,
  source,
  ...access
}: AccountEntitlement & { source: SourceStatus }) {
  const nameOf = usePlanName();
  const features = Object.entries(access.features).map(([name, allowance]) => (
    <Badge
      key={name}
      tone="neutral"
      text={labelOf(name) + (allowance === true ? "" : `: ${formatNumber(allowance)}`)}
    />
  ));
  // Several items of one subscription may give the same plan.
  const byKey = indexBy(access.sources, ({ id, plan, until }) => `${id} ${plan} ${until}`);
  const sources = [...byKey].map(([key, { type, plan, until }]) => (
    <p key={key}>
      {labelOf(type)}
      <span className="text-muted">
        {plan && ` of ${nameOf(plan)}`}
        {until && `, until ${formatDate(until)}`}
      </span>
    </p>
  ));

  return (
    <Card title="PaidUp" hint="what it gives" action={<SourceBadge {...source} />}>
      <Details
        rows={{
          Plan: (
            <span className="flex items-center gap-2 font-medium">
              {withQuantity(nameOf(access.plan), access.quantity)} <Badge {...STATUS_LABELS[access.status]} />
            </span>
          ),
          Features: features.length > 0 ? <span className="flex flex-wrap gap-1">{features}</span> : "None",
          "Granted by": sources.length > 0 ? sources : "The default plan",
          "Period ends": access.periodEnd && formatDate(access.periodEnd),
          "Grace ends": access.graceUntil && <Time at={access.graceUntil} exact />,
          "Waiting for": access.pendingPlan && `Payment for ${nameOf(access.pendingPlan)}`,
          Updated: (
            <>
              <Time at={updatedAt} />
              <span className="text-muted">, to version {version}</span>
            </>
          ),
        }}
      />
    </Card>
  );
}
