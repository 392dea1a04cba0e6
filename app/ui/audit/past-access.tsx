import type { Status } from "~/model/entitlement";
import { labelOf } from "~/model/text";
import { formatExact, formatNumber } from "~/platform/format";
import type { Held } from "~/reports/history/past-access";
import { Card, Columns, Details, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Notice } from "~/ui/kit/notice";
import { Aside } from "~/ui/kit/table";
import { actorName } from "~/ui/labels";
import { usePlanName } from "~/ui/shell/root-data";
import { listFeatures } from "./access-change";

const BECAUSE: Record<Exclude<Status, "blocked">, string> = {
  active: "because it was paid for",
  trialing: "as a trial",
  grace: "in grace, after a failed payment",
  override: "with an override",
  free: "the default plan",
};

const KINDS: Record<Held["reasons"][number]["kind"], string> = {
  paid: "Paid for",
  trial: "A trial of",
  grace: "Grace on",
  kept: "Credits kept open",
  override: "An override granted",
  block: "An override blocked",
};

export function HeldThen({ at, plan, status, features, credits, reasons, version }: Held & { at: number }) {
  const nameOf = usePlanName();
  const had = status === "blocked" ? "was blocked by an override" : `had ${nameOf(plan)}, ${BECAUSE[status]}`;
  return (
    <>
      <Notice tone="accent" title={`On ${formatExact(at)}, it ${had}.`} />
      <Columns>
        <Card title="What it had">
          <Details
            rows={{
              Plan: nameOf(plan),
              Features: listFeatures(features),
              Credits: formatNumber(credits),
              Version: `${version.number}, recorded on ${formatExact(version.at)} ${version.why}`,
              Cause: version.ref && <Id id={version.ref} />,
            }}
          />
        </Card>
        <Card title="Why">
          {reasons.length === 0 && <Empty title="No payment or override was in force" />}
          {reasons.map((reason) => (
            <Reason key={`${reason.id} ${reason.plan}`} {...reason} />
          ))}
        </Card>
      </Columns>
    </>
  );
}

function Reason({ kind, id, plan, until, override }: Held["reasons"][number]) {
  const nameOf = usePlanName();
  return (
    <div className="wrap-anywhere border-b px-4 py-3 last:border-0">
      <p className="font-medium">
        {KINDS[kind]} {plan ? nameOf(plan) : labelOf(override?.feature ?? "all access")}
        {until && `, until ${formatExact(until)}`}
      </p>
      {override && (
        <p>
          “{override.reason}”, by {actorName(override.actor)}
          {override.approvedBy && `, approved by ${override.approvedBy}`}
        </p>
      )}
      <Aside>
        <Id id={id} />
      </Aside>
    </div>
  );
}
