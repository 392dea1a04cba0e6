import { customerPath, eventPath } from "~/platform/paths";
import { FindingNotice } from "~/ui/findings/finding-list";
import { ButtonLink, type ButtonStyle } from "~/ui/kit/button";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { ActionButton } from "~/ui/kit/forms";
import { Notice, Warning } from "~/ui/kit/notice";
import { Time } from "~/ui/kit/time";
import { usePlanName } from "~/ui/shell/root-data";
import type { PersonSections } from "./account.server";

type Who = { account: string } | { payer: string };

type Props = Pick<
  PersonSections,
  "verdict" | "problems" | "ended" | "unprocessedEvent" | "isStripeFresh" | "stripeError"
> & {
  who: Who;
};

/** Answers the page's question: each problem with its action, or else the verdict. */
export function StatusNotices({
  who,
  verdict,
  problems,
  ended,
  unprocessedEvent,
  isStripeFresh,
  stripeError,
}: Props) {
  const isBehind = problems.some(({ source, finding }) => source === "paidup" && !finding);
  const unchecked = verdict.unchecked.join(" ");
  return (
    <>
      {problems.map((problem) =>
        problem.finding ? (
          <FindingNotice key={problem.finding.id} finding={problem.finding} />
        ) : (
          <NewProblemNotice key={problem.message} who={who} {...problem} />
        ),
      )}
      {problems.length === 0 && (
        <Notice
          tone={verdict.tone}
          title={verdict.text}
          action={
            <CheckButton
              who={who}
              look={verdict.state === "right" && ended.length === 0 ? "plain" : "primary"}
            />
          }
        >
          {unchecked && (
            <>
              {unchecked}
              <EngineerDetails lines={[stripeError]} />
            </>
          )}
        </Notice>
      )}
      {problems.length > 0 && stripeError && (
        <Warning tone="warn" title="Stripe could not be asked just now.">
          This page shows what PaidUp last heard from it.
        </Warning>
      )}
      {ended.map(({ id, message }) => (
        <Warning key={id} tone="neutral" title="An open finding no longer matches what was read just now.">
          It says: “{message}” Checking Stripe brings it up to date.
        </Warning>
      ))}
      {unprocessedEvent && (isBehind || !isStripeFresh) && (
        <Warning
          tone="warn"
          title={
            <>
              A message from Stripe about this customer{" "}
              {unprocessedEvent.stored ? "could not be processed" : "was refused"}{" "}
              <Time at={unprocessedEvent.at} />.
            </>
          }
          link={{ to: eventPath(unprocessedEvent.event), text: "See the event" }}
        />
      )}
    </>
  );
}

const NEW_PROBLEM_TEXT = {
  stripe: "Stripe shows this now, and PaidUp has not recorded it yet.",
  paidup: "Stripe shows this now, and PaidUp has not applied it yet.",
  app: "This was seen just now. If the change is recent, your app may still be catching up.",
};

/** For a problem that was seen on reading this page, and has no finding yet. */
function NewProblemNotice({
  who,
  source,
  message,
  expected,
  isStuck,
  canGive,
}: Props["problems"][number] & { who: Who }) {
  const nameOf = usePlanName();
  const give = canGive && expected !== null && (
    <ActionButton look="primary" values={{ intent: "check", give: "1", ...who }}>
      {`Give ${nameOf(expected)}`}
    </ActionButton>
  );
  return (
    <Notice
      tone={isStuck ? "bad" : "warn"}
      title={message}
      action={
        <>
          {give}
          <CheckButton who={who} look={give ? "quiet" : "primary"} />
        </>
      }
    >
      {NEW_PROBLEM_TEXT[source]} {source === "paidup" && !give && "Checking Stripe applies it."}
    </Notice>
  );
}

/** Shown for a payer who has the account's email, or whom its row in the app names. */
export function UnlinkedPayerNotice({ account, payer }: { account: string; payer: string }) {
  return (
    <Notice
      tone="accent"
      title={`The Stripe customer ${payer} may be this person, but is linked to no account.`}
      action={
        <>
          <ActionButton values={{ intent: "link", account, payer }}>Link to this account</ActionButton>
          <ButtonLink look="quiet" to={customerPath(payer)}>
            See the customer
          </ButtonLink>
        </>
      }
    >
      They have the same email, or your app names them. If it is the same person, link them, and this account
      gets what they pay for.
    </Notice>
  );
}

function CheckButton({ who, ...style }: ButtonStyle & { who: Who }) {
  return (
    <ActionButton values={{ intent: "check", ...who }} {...style}>
      Check Stripe now
    </ActionButton>
  );
}
