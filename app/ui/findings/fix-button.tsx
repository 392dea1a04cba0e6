import type { FindingView } from "~/billing/findings/list";
import type { FixField } from "~/platform/config/fix";
import { explainUnwritable, fieldToWrite, mayTakeAway, nameFields } from "~/reconcile/fix/fields";
import { LinkDialog } from "~/ui/account/link-dialog";
import { Button } from "~/ui/kit/button";
import { FormDialog } from "~/ui/kit/dialog";
import { Select } from "~/ui/kit/fields";
import { ActionButton } from "~/ui/kit/forms";
import { useHasRelay, useRootData } from "~/ui/shell/root-data";
import { FindingWarnings } from "./finding-warnings";
import { FixPreviewTable } from "./fix-preview";
import { mayBeRetriedByRuns } from "./fix-text";

type Props = { finding: FindingView; small?: boolean };

const FIELD_LABELS: Record<FixField, { give: string; take: string }> = {
  plan: { give: "Restore access", take: "Remove access" },
  quantity: { give: "Add seats", take: "Remove seats" },
  period_end: { give: "Extend access", take: "Shorten access" },
  addons: { give: "Give add-ons", take: "Correct add-ons" },
};

function labelFix(finding: FindingView): string {
  const { kind, evidence } = finding;
  if (kind === "credit_gap") return evidence.stuck ? "Grant credits" : "Take back credits";
  if (evidence.returned) return "Take back";
  const field = (kind === "field_mismatch" && fieldToWrite(finding)) || "plan";
  return FIELD_LABELS[field][evidence.stuck ? "give" : "take"];
}

/** Returns a function that says why PaidUp cannot change a field in the app, or null if it can. */
export function useUnwritableNote(): (field: FixField | null) => string | null {
  const written = useRootData().signedIn?.writtenFields ?? [];
  const hasRelay = useHasRelay();
  return (field) =>
    field && !hasRelay && !written.includes(field) ? explainUnwritable(field, written) : null;
}

/** The button is labelled with what it does. It opens a dialog only for a choice or to take something away. */
export function FixButton({ finding, small }: Props) {
  const { id, kind, evidence, fix } = finding;
  const isUnwritable = useUnwritableNote()(fieldToWrite(finding)) !== null;
  const writes = fieldToWrite(finding) !== null && !isUnwritable;
  const differs = finding.isDrift || writes;
  const values = { intent: "fix", finding: id, shown: finding.shown };
  const style = { small, look: evidence.stuck && !evidence.noAccount ? "primary" : "plain" } as const;

  if (fix?.state === "pending") {
    return (
      <Button {...style} pending>
        {writes || kind === "stale_session" ? "Fixing" : "Asking Stripe"}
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
  if (evidence.returned || (differs && (!evidence.stuck || evidence.relayMayLower)))
    return <TakeDialog finding={finding} small={small} />;
  if (differs) {
    return (
      <>
        <ActionButton {...style} values={values}>
          {labelFix(finding)}
        </ActionButton>
        {writes && <PreviewDialog finding={finding} small={small} />}
      </>
    );
  }

  if (kind === "link_conflict") return <ChooseAccountDialog finding={finding} small={small} />;
  if (kind !== "unlinked_payer" || evidence.inApp || evidence.awaitsApp) {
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

/** Shown while a fix may still happen without anyone asking again. */
export function CancelFixButton({ finding, small }: Props) {
  const autoFix = useRootData().signedIn?.autoFix ?? "none";
  const { id, fix } = finding;
  if (!fix?.canCancel) return null;
  if (fix.state === "failed" && !mayBeRetriedByRuns(finding, autoFix)) return null;
  if (fix.state === "pending" && !mayTakeAway(finding)) return null;
  return (
    <ActionButton small={small} values={{ intent: "cancelFix", finding: id }}>
      Cancel the fix
    </ActionButton>
  );
}

function PreviewDialog({ finding, small }: Props) {
  const label = labelFix(finding);
  return (
    <FormDialog
      look="quiet"
      small={small}
      opener="Preview"
      title={`${label}?`}
      about={finding.message}
      submit={label}
      values={{ intent: "fix", finding: finding.id, shown: finding.shown }}
    >
      <FixPreviewTable finding={finding.id} />
    </FormDialog>
  );
}

function TakeDialog({ finding, small }: Props) {
  const { id, message, evidence } = finding;
  const label = labelFix(finding);
  const takes = evidence.relayMayLower
    ? `This may also lower ${nameFields(evidence.relayMayLower)}, where your app gives more than is paid for.`
    : "PaidUp reads Stripe again first, and takes only what is still not paid for.";
  return (
    <FormDialog
      danger
      small={small}
      opener={label}
      title={`${label}?`}
      about={`${message} ${takes}`}
      submit={label}
      values={{ intent: "fix", finding: id, shown: finding.shown }}
    >
      <FindingWarnings {...evidence} />
      {fieldToWrite(finding) && <FixPreviewTable finding={id} />}
    </FormDialog>
  );
}

function ChooseAccountDialog({ finding: { id, message, evidence }, small }: Props) {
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
      // The other account may exist only in Stripe's metadata so far, so it may have to be created.
      values={{ intent: "fix", finding: id, create: "on" }}
    >
      <Select
        label="Account"
        name="account"
        defaultValue={claimants[0]}
        options={Object.fromEntries(labels)}
      />
    </FormDialog>
  );
}
