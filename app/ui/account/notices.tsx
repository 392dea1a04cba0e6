import type { FindingView } from "~/billing/findings/list";
import { customerPath, eventPath } from "~/platform/paths";
import { FindingNotice } from "~/ui/findings/finding-list";
import type { ButtonStyle } from "~/ui/kit/button";
import { ButtonLink } from "~/ui/kit/button";
import { ActionButton } from "~/ui/kit/forms";
import { Notice } from "~/ui/kit/notice";
import { Time } from "~/ui/kit/time";
import type { UnprocessedEvent } from "~/webhooks/inbound/queries";

type Props = { findings: FindingView[]; unprocessedEvent: UnprocessedEvent | null };

/** Shows each open finding with its fix. With no findings, warns of an unprocessed webhook. */
export function ProblemNotices({ findings, unprocessedEvent }: Props) {
  if (findings.length > 0)
    return findings.map((finding) => <FindingNotice key={finding.id} finding={finding} />);
  if (!unprocessedEvent) return null;
  return (
    <Notice
      tone="warn"
      title={
        <>
          A webhook about this customer {unprocessedEvent.stored ? "could not be processed" : "was refused"}{" "}
          <Time at={unprocessedEvent.at} />, so this page may be out of date.
        </>
      }
      action={<ButtonLink to={eventPath(unprocessedEvent.event)}>See the event</ButtonLink>}
    >
      {unprocessedEvent.reason}
    </Notice>
  );
}

/** Shown when only a matching email explains the app's row, and no payment is linked to the account. */
export function EmailMatchNotice({ account, payer }: { account: string; payer: string }) {
  return (
    <Notice
      tone="accent"
      title={`${payer} pays with this email, but is linked to no account.`}
      action={
        <>
          <ActionButton values={{ intent: "link", account, payer }}>Link to this account</ActionButton>
          <ButtonLink look="quiet" to={customerPath(payer)}>
            See the customer
          </ButtonLink>
        </>
      }
    >
      If it is the same person, link it, and PaidUp grants what it pays for too.
    </Notice>
  );
}

export function CheckButton({
  who,
  ...style
}: ButtonStyle & { who: { account: string } | { payer: string } }) {
  return (
    <ActionButton values={{ intent: "check", ...who }} {...style}>
      Check Stripe now
    </ActionButton>
  );
}
