import { Link } from "@remix-run/react";
import type { ReactNode } from "react";
import type { FindingView } from "~/billing/findings/list";
import { isStuckNow } from "~/model/findings";
import { formatDate } from "~/platform/format";
import { accountPath, customerPath, eventPath } from "~/platform/paths";
import { fieldToWrite } from "~/reconcile/fix/fields";
import { PersonLink, StripeId } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { TextLink } from "~/ui/kit/links";
import { AtStake } from "~/ui/kit/money";
import { Notice } from "~/ui/kit/notice";
import { Time } from "~/ui/kit/time";
import { actorName, FINDING_KIND_LABELS } from "~/ui/labels";
import { useRootData } from "~/ui/shell/root-data";
import { FindingActions } from "./finding-actions";
import { FindingWarnings } from "./finding-warnings";
import { useUnwritableNote } from "./fix-button";
import { ReopenButton } from "./reopen-button";

export const hasPendingFix = (findings: FindingView[]) =>
  findings.some(({ state, fix }) => state === "open" && fix?.state === "pending");

const labelStart = ({ evidence }: FindingView) => (evidence.startUnknown ? "First seen" : "Began");

function useFindingTone() {
  const isUnidentified = Boolean(useRootData().signedIn?.setup.unidentified);
  return ({ state, evidence, account }: FindingView) => {
    if (state !== "open" || (isUnidentified && account === null)) return "neutral";
    return isStuckNow(evidence) ? "bad" : "warn";
  };
}

export function FindingList({ findings, empty }: { findings: FindingView[]; empty?: ReactNode }) {
  const toneOf = useFindingTone();
  if (findings.length === 0) return empty;
  return (
    <ul className="divide-y">
      {findings.map((finding) => (
        <li
          key={finding.id}
          className="grid items-center gap-x-6 gap-y-2 px-4 py-3 md:grid-cols-[1fr_8rem_17rem] xl:grid-cols-[1fr_8rem_21rem]"
        >
          <div className="wrap-anywhere min-w-0">
            <div className="flex flex-wrap items-center gap-x-2">
              <PersonLink account={finding.account} payer={finding.payer} email={finding.email} />
              <Badge tone={toneOf(finding)} text={FINDING_KIND_LABELS[finding.kind]} />
              {finding.evidence.inApp && <Badge tone="neutral" text="In your app" />}
            </div>
            <p className="mt-0.5">
              {finding.message}{" "}
              <span className="text-muted">
                <FindingExplanation finding={finding} />
              </span>
            </p>
            {finding.state === "open" && <FindingWarnings {...finding.evidence} />}
            <FixNote finding={finding} />
          </div>
          <div className="flex items-baseline gap-x-3 md:flex-col md:items-end">
            <span className="font-medium empty:hidden">
              <AtStake {...finding} />
            </span>
            <span className="whitespace-nowrap text-muted text-xs">
              {labelStart(finding)} <Time at={finding.since} />
            </span>
          </div>
          <div className="flex flex-wrap gap-1 md:flex-row-reverse md:[&>:first-child>button]:min-w-32 md:[&>button:first-child]:min-w-32">
            {finding.state === "open" ? (
              <FindingActions finding={finding} small />
            ) : (
              <>
                <ReopenButton finding={finding} small />
                <ClosedNote finding={finding} />
              </>
            )}
          </div>
        </li>
      ))}
    </ul>
  );
}

/** Shows an open or dismissed finding at the top of its account's page. */
export function FindingNotice({ finding }: { finding: FindingView }) {
  const toneOf = useFindingTone();
  return (
    <Notice
      tone={toneOf(finding)}
      title={finding.message}
      action={
        finding.state === "open" ? <FindingActions finding={finding} /> : <ReopenButton finding={finding} />
      }
    >
      <p>
        {labelStart(finding)} <Time at={finding.since} />. <FindingExplanation finding={finding} />
      </p>
      <FindingWarnings {...finding.evidence} />
      <FixNote finding={finding} />
    </Notice>
  );
}

/** The first object of such a finding is the one to open in Stripe. */
const REMEDIED_IN_STRIPE: FindingView["kind"][] = [
  "unpaid_invoice",
  "unused_payment",
  "refunded_active",
  "not_collecting",
];

function FindingExplanation({ finding }: { finding: FindingView }) {
  const { why, events, suggestedAccount, lockoutAt } = finding.evidence;
  const [event] = events ?? [];
  const [object] = finding.evidence.objects ?? [];
  return (
    <>
      {lockoutAt !== undefined && finding.state === "open" && (
        <span className="font-medium text-ink">
          The lockout begins <Time at={lockoutAt} />.{" "}
        </span>
      )}
      {suggestedAccount ? (
        <>
          The <TextLink to={customerPath(finding.payer ?? "")}>payer</TextLink> has the same email as{" "}
          <TextLink to={accountPath(suggestedAccount)}>{suggestedAccount}</TextLink>.
        </>
      ) : (
        why
      )}{" "}
      {REMEDIED_IN_STRIPE.includes(finding.kind) && finding.state === "open" && object && (
        <StripeId id={object} />
      )}
      {event && (
        <Link to={eventPath(event)} className="link whitespace-nowrap">
          See the event
        </Link>
      )}
    </>
  );
}

function FixNote({ finding }: { finding: FindingView }) {
  const { state, fix, closed, snooze, isHeld } = finding;
  const unwritable = useUnwritableNote()(fieldToWrite(finding));
  const { now } = useRootData();
  if (state === "dismissed") return <p className="mt-0.5 text-muted">Reason: {closed?.note}</p>;
  if (state === "open" && snooze && snooze.until > now) {
    return (
      <p className="mt-0.5 text-muted">
        Snoozed until {formatDate(snooze.until)}: {snooze.reason}
      </p>
    );
  }
  if (isHeld)
    return <p className="mt-1 font-medium">The brake holds the automatic fix until an admin releases it.</p>;
  if (state !== "open") return null;
  if (!fix?.note) return unwritable && <p className="mt-0.5 text-muted">{unwritable}</p>;
  return <p className={`mt-1 font-medium ${fix.state === "failed" ? "text-bad" : "text-ink"}`}>{fix.note}</p>;
}

function ClosedNote({ finding: { state, closed } }: { finding: FindingView }) {
  if (!closed) return null;
  return (
    <p className="wrap-anywhere md:mr-2 md:text-right">
      {state === "resolved" ? "Resolved" : "Dismissed"} <Time at={closed.at} />
      <span className="block text-muted text-xs">by {actorName(closed.by)}</span>
    </p>
  );
}
