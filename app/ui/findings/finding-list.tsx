import { Link } from "@remix-run/react";
import type { ReactNode } from "react";
import type { FindingView } from "~/billing/findings/list";
import { isStuckNow } from "~/model/findings";
import { accountPath, customerPath, eventPath } from "~/platform/paths";
import { describeCause } from "~/reconcile/diagnose/causes";
import { fieldToWrite } from "~/reconcile/fix/fields";
import { PersonLink, StripeId } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { DeferredDialogs } from "~/ui/kit/deferred-dialogs";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { TextLink } from "~/ui/kit/links";
import { FindingMoney } from "~/ui/kit/money";
import { Notice } from "~/ui/kit/notice";
import { Day, Time, Timestamp } from "~/ui/kit/time";
import { actorName, FINDING_KIND_LABELS } from "~/ui/labels";
import { useRootData } from "~/ui/shell/root-data";
import { FindingActions } from "./finding-actions";
import { FindingWarnings } from "./finding-warnings";
import { useUnwritableNote } from "./fix-button";
import { FixNote } from "./fix-note";
import { ReopenButton } from "./reopen-button";
import { SelectionBox } from "./selection";

export const hasPendingFix = (findings: FindingView[]) =>
  findings.some(
    ({ state, fix }) => state === "open" && (fix?.state === "pending" || fix?.state === "retrying"),
  );

const labelStart = ({ evidence }: FindingView) => (evidence.startUnknown ? "First seen" : "Began");

function useFindingTone() {
  const isUnidentified = Boolean(useRootData().signedIn?.setup.unidentified);
  return ({ state, evidence, account }: FindingView) => {
    if (state !== "open" || (isUnidentified && account === null)) return "neutral";
    return isStuckNow(evidence) ? "bad" : "warn";
  };
}

/** With `selectable`, the page must also have a `SelectionBar`. */
type ListProps = { findings: FindingView[]; empty?: ReactNode; selectable?: boolean };

export function FindingList({ findings, empty, selectable }: ListProps) {
  const toneOf = useFindingTone();
  if (findings.length === 0) return empty;
  return (
    <DeferredDialogs rows={findings.length}>
      <ul className="divide-y">
        {findings.map((finding) => (
          <li
            key={finding.id}
            className="grid items-center gap-x-6 gap-y-2 px-4 py-3 md:grid-cols-[1fr_8rem_17rem] xl:grid-cols-[1fr_8rem_22.5rem]"
          >
            <div className="flex min-w-0 items-start gap-2">
              {selectable && <SelectionBox finding={finding} />}
              <div className="wrap-anywhere min-w-0 flex-1">
                <div className="flex flex-wrap items-center gap-x-2">
                  <PersonLink account={finding.account} payer={finding.payer} email={finding.email} />
                  <Badge
                    tone={toneOf(finding)}
                    text={
                      finding.evidence.noAccount
                        ? "Still billed, with no account"
                        : FINDING_KIND_LABELS[finding.kind]
                    }
                  />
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
                <FindingDetails finding={finding} />
              </div>
            </div>
            <div className="flex items-baseline gap-x-3 md:flex-col md:items-end">
              <span className="font-medium empty:hidden">
                <FindingMoney {...finding} />
              </span>
              <span className="whitespace-nowrap text-muted text-xs">
                {labelStart(finding)}{" "}
                {finding.closed ? <Day at={finding.since} /> : <Time at={finding.since} />}
              </span>
            </div>
            <div className="flex flex-wrap items-center gap-1 md:flex-row-reverse md:[&>div>:first-child>button]:min-w-32 md:[&>div>button:first-child]:min-w-32">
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
    </DeferredDialogs>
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
      <FindingDetails finding={finding} />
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
  const { why, suggestedAccount, lockoutAt, noAccount, objects: [object] = [] } = finding.evidence;
  const isRemediedInStripe = noAccount || REMEDIED_IN_STRIPE.includes(finding.kind);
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
        (describeCause(finding) ?? why)
      )}{" "}
      {isRemediedInStripe && finding.state === "open" && object && <StripeId id={object} />}
    </>
  );
}

function FindingDetails({ finding }: { finding: FindingView }) {
  const { id, state, fix, evidence } = finding;
  const unwritable = useUnwritableNote()(fieldToWrite(finding));
  const [event] = evidence.events ?? [];
  const lines = [
    describeCause(finding) !== null && evidence.why,
    fix?.summary && fix.note,
    state === "open" && unwritable !== fix?.note && unwritable,
  ];
  if (!lines.some(Boolean) && !event) return null;
  return (
    <EngineerDetails lines={[...lines, `Finding ${id}${event ? `, event ${event}` : ""}.`]}>
      {event && (
        <Link to={eventPath(event)} className="link w-fit py-1">
          See the event
        </Link>
      )}
    </EngineerDetails>
  );
}

function ClosedNote({ finding: { state, closed } }: { finding: FindingView }) {
  if (!closed) return null;
  return (
    <p className="wrap-anywhere md:mr-2 md:text-right">
      {state === "resolved" ? "Resolved" : "Dismissed"} <Timestamp at={closed.at} />
      {state === "resolved" && <span className="block text-muted text-xs">by {actorName(closed.by)}</span>}
    </p>
  );
}
