import type { FindingRow } from "~/billing/findings/list";
import { LinkDialog } from "../account/link-dialog";
import { Button } from "../kit/button";
import { FormDialog } from "../kit/dialog";
import { Options, ReasonInput, Select } from "../kit/fields";
import { ActionButton } from "../kit/forms";
import { DaysInput } from "../overrides/days-input";
import { useRoot } from "../shell/root-data";
import { FindingWarnings } from "./finding-warnings";

type Props = { finding: FindingRow; small?: boolean };

export function FindingActions({ finding, small }: Props) {
  return (
    <>
      <Fix finding={finding} small={small} />
      {canKeep(finding) && <Keep finding={finding} small={small} />}
      <Snooze finding={finding} small={small} />
      <FormDialog
        look="quiet"
        small={small}
        opener="Dismiss"
        title="Dismiss this finding?"
        about={`${finding.message} Dismissing it changes nobody's access.`}
        submit="Dismiss finding"
        values={{ intent: "dismiss", finding: finding.id }}
      >
        <ReasonInput placeholder="Agreed with the customer in ticket 4821" />
      </FormDialog>
    </>
  );
}

/** One button, named for what it will do. Only a fix that needs a choice, or takes access away, asks first. */
function Fix({ finding, small }: Props) {
  const { id, kind, evidence, fix } = finding;
  const differs = finding.isDrift || (evidence.inApp && kind !== "unlinked_payer");
  const values = { intent: "fix", finding: id };
  const style = { small, look: evidence.stuck ? "primary" : "plain" } as const;

  if (fix?.state === "pending") {
    return (
      <Button {...style} pending>
        {evidence.inApp ? "Fixing" : "Asking Stripe"}
      </Button>
    );
  }
  if (kind === "stale_session") {
    return (
      <ActionButton {...style} values={values}>
        Refresh the session
      </ActionButton>
    );
  }
  if (differs && !evidence.stuck) return <TakeAway finding={finding} small={small} />;
  if (differs) {
    return (
      <ActionButton {...style} values={values}>
        {kind === "credit_gap" ? "Grant credits" : "Restore access"}
      </ActionButton>
    );
  }

  if (kind === "link_conflict") return <ChooseAccount finding={finding} small={small} />;
  if (kind !== "unlinked_payer" || evidence.inApp) {
    return (
      <ActionButton small={small} values={values}>
        Check again
      </ActionButton>
    );
  }
  if (!evidence.suggestedAccount) return <LinkDialog {...style} values={values} />;
  return (
    <ActionButton {...style} values={{ ...values, account: evidence.suggestedAccount }}>
      <span className="max-w-36 truncate">Link to {evidence.suggestedAccount}</span>
    </ActionButton>
  );
}

function Snooze({ finding: { id, snooze }, small }: Props) {
  const { now } = useRoot();
  if (snooze && snooze.until > now) {
    return (
      <ActionButton look="quiet" small={small} values={{ intent: "wake", finding: id }}>
        Wake
      </ActionButton>
    );
  }
  return (
    <FormDialog
      look="quiet"
      small={small}
      opener="Snooze"
      title="Snooze this finding?"
      about="It leaves the queue, and comes back if it is still open by then."
      submit="Snooze finding"
      values={{ intent: "snooze", finding: id }}
    >
      <DaysInput usual={3} />
      <ReasonInput placeholder="Waiting for their answer in ticket 4821" />
    </FormDialog>
  );
}

const canKeep = ({ kind, account, evidence }: FindingRow) =>
  account !== null && evidence.stuck === false && (kind === "unpaid_access" || kind === "wrong_plan");

function Keep({ finding: { id, message }, small }: Props) {
  return (
    <FormDialog
      look="quiet"
      small={small}
      opener="Keep as an override"
      title="Keep this access as an override?"
      about={`${message} An override says that it is meant, and ends by itself.`}
      submit="Keep it"
      values={{ intent: "keep", finding: id }}
    >
      <DaysInput usual={30} />
      <ReasonInput placeholder="A partner's account, free by agreement" />
    </FormDialog>
  );
}

function TakeAway({ finding: { id, kind, message, evidence }, small }: Props) {
  const what = kind === "credit_gap" ? "Take back credits" : "Remove access";
  return (
    <FormDialog
      danger
      small={small}
      opener={what}
      title={`${what}?`}
      about={`${message} PaidUp reads Stripe again first, and takes only what is still not paid for.`}
      submit={what}
      values={{ intent: "fix", finding: id }}
    >
      <FindingWarnings {...evidence} />
    </FormDialog>
  );
}

function ChooseAccount({ finding: { id, message, evidence }, small }: Props) {
  const claimants = evidence.claimants ?? [];
  const labels = claimants.map((account, index) => [
    account,
    index === 0 ? `${account} (linked now)` : account,
  ]);
  return (
    <FormDialog
      small={small}
      opener="Choose account"
      title="Whose customer is this?"
      about={`${message} What the customer pays for, and their unspent credits, go to the account that you choose.`}
      submit="Link"
      // The rival may be an account that only Stripe's metadata has named so far.
      values={{ intent: "fix", finding: id, create: "on" }}
    >
      <Select label="Account" name="account" defaultValue={claimants[0]}>
        <Options labels={Object.fromEntries(labels)} />
      </Select>
    </FormDialog>
  );
}
