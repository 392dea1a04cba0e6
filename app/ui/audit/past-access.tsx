import { FINDING_KIND_LABELS } from "~/model/finding-labels";
import { formatMoney } from "~/model/money";
import { describeOverrideTarget, noteCategory } from "~/model/overrides";
import { withQuantity } from "~/model/text";
import { formatDateTime, formatExactTime, formatNumber } from "~/platform/format";
import type { PastAccessView, PastStateView } from "~/reports/history/past-access";
import type { PastPayment } from "~/reports/history/past-payments";
import type { PastFinding, PastLeak } from "~/reports/history/past-problems";
import { Card, Columns, Details, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Notice } from "~/ui/kit/notice";
import { Aside } from "~/ui/kit/table";
import { actorName } from "~/ui/labels";
import { usePlanName } from "~/ui/shell/root-data";
import { formatFeatureList } from "./access-change";

const ROW = "wrap-anywhere border-b px-4 py-3 last:border-0";

const REASON_LABELS: Record<PastAccessView["reasons"][number]["kind"], string> = {
  paid: "A subscription to",
  trial: "A trial of",
  grace: "Grace on",
  kept: "Credits kept open",
  override: "An override granted",
  block: "An override blocked",
};

export function PastAccess({
  at,
  access,
  payments,
  findings,
  leak,
  sentence,
  differs,
  appPlan,
}: PastStateView & { at: number }) {
  return (
    <>
      <Notice tone={differs ? "warn" : "accent"} title={`On ${formatExactTime(at)}, ${sentence}.`}>
        {appPlan === null &&
          "This is PaidUp's record. What your app gave then is known only where a finding shows it."}
      </Notice>
      {(findings.length > 0 || leak) && (
        <Card title="Findings and leaks at that time">
          {findings.map((finding) => (
            <FindingRow key={finding.id} {...finding} />
          ))}
          {leak && (
            <LeakRow
              {...leak}
              what={findings.some(({ message }) => message === leak.what) ? "" : leak.what}
            />
          )}
        </Card>
      )}
      <Columns>
        <Card title="In PaidUp's record">
          {access ? (
            <RecordedAccess {...access} />
          ) : (
            <Empty title="Its record begins later, with version 1" />
          )}
        </Card>
        <Card title="In Stripe, as known today">
          {payments.length === 0 && (
            <Empty title="No subscription or purchase of a plan is known for that time" />
          )}
          {payments.map((payment) => (
            <div key={`${payment.id} ${payment.name} ${payment.state} ${payment.at}`} className={ROW}>
              <p className="font-medium">{payment.name}</p>
              <p>{describePayment(payment)}</p>
              <Aside>
                <Id id={payment.id} />
              </Aside>
            </div>
          ))}
        </Card>
      </Columns>
    </>
  );
}

function describePayment({ state, money, at }: PastPayment): string {
  const amount = money ? formatMoney(money) : "It";
  const when = at === null ? "" : ` on ${formatDateTime(at)}`;
  const texts = {
    paid: `${amount} was paid${when}.`,
    returned: `${amount} was paid${when}, and has been refunded or disputed.`,
    paid_later: `${amount} was paid only later,${when}.`,
    unpaid: `The invoice for that time, of ${amount}, was not paid.`,
    nothing_due: "Nothing was due for that time.",
    no_invoice: "No invoice for that time is known.",
    ended: `The subscription had ended${when}.`,
  };
  return texts[state];
}

function FindingRow({
  id,
  kind,
  state,
  message,
  since,
  startUnknown,
  openedAt,
  closed,
  mayHaveEnded,
}: PastFinding) {
  const start = startUnknown
    ? `First seen on ${formatDateTime(since)}; it may have begun earlier.`
    : `Began on ${formatDateTime(since)}. Found on ${formatDateTime(openedAt)}.`;
  const end = closed
    ? `${state === "dismissed" ? "Dismissed" : "Resolved"} on ${formatDateTime(closed.at)} by ${actorName(closed.by)}${closed.note ? `: “${closed.note}”` : "."}`
    : "Still open.";
  return (
    <div className={ROW}>
      <p>
        <span className="font-medium">{FINDING_KIND_LABELS[kind]}.</span> {message}
      </p>
      <p className="text-muted">
        {start} {end} {mayHaveEnded && "When it ended after that was not recorded."}
      </p>
      <Aside>
        <Id id={id} />
      </Aside>
    </div>
  );
}

function LeakRow({ name, what, monthly, start, end }: PastLeak) {
  return (
    <div className={ROW}>
      <p>
        <span className="font-medium">{name}.</span> {what}
      </p>
      <p className="text-muted">
        Leaks counts it {monthly ? `at ${formatMoney(monthly)} a month` : "with no amount"}{" "}
        {end === null
          ? `since ${formatDateTime(start)}`
          : `from ${formatDateTime(start)} to ${formatDateTime(end)}`}
        .
      </p>
    </div>
  );
}

function RecordedAccess({ plan, status, quantity, features, credits, version, reasons }: PastAccessView) {
  const nameOf = usePlanName();
  return (
    <>
      <div className="border-b last:border-0">
        <Details
          rows={{
            Plan: status === "blocked" ? "Blocked" : withQuantity(nameOf(plan), quantity),
            Features: formatFeatureList(features),
            Credits: formatNumber(credits),
            Version: `${version.number}, recorded on ${formatExactTime(version.at)} ${version.why}`,
            Cause: version.ref && <Id id={version.ref} />,
          }}
        />
      </div>
      {reasons.map((reason) => (
        <Reason key={`${reason.id} ${reason.plan}`} {...reason} />
      ))}
    </>
  );
}

function Reason({ kind, type, id, plan, until, override }: PastAccessView["reasons"][number]) {
  const nameOf = usePlanName();
  return (
    <div className={ROW}>
      <p className="font-medium">
        {kind === "paid" && type === "purchase" ? "A purchase of" : REASON_LABELS[kind]}{" "}
        {override
          ? describeOverrideTarget(override, nameOf) + noteCategory(override.category)
          : nameOf(plan ?? "")}
        {until && `, until ${formatExactTime(until)}`}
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
