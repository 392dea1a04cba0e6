import type { FindingView } from "~/billing/findings/list";
import { formatPaidTime } from "~/platform/format";
import { FormDialog } from "~/ui/kit/dialog";
import { ReasonInput } from "~/ui/kit/fields";
import { ActionButton } from "~/ui/kit/forms";
import { AppEffectNote } from "~/ui/overrides/app-effect";
import { CategorySelect } from "~/ui/overrides/category";
import { DaysInput } from "~/ui/overrides/days-input";
import { AddToPlanDialog } from "~/ui/plans/price-dialogs";
import { usePlanName, useRootData } from "~/ui/shell/root-data";
import { CancelFixButton, FixButton } from "./fix-button";
import { FrozenWhileOpen } from "./frozen";

type Props = { finding: FindingView; small?: boolean };

export function FindingActions({ finding, small }: Props) {
  const unknownPrice = finding.kind === "unknown_price" && finding.evidence.objects?.[0];
  return (
    <FrozenWhileOpen>
      {finding.account !== null && <GiveTimeDialog finding={finding} small={small} />}
      {unknownPrice && <AddToPlanDialog price={unknownPrice} small={small} />}
      <FixButton finding={finding} small={small} />
      <CancelFixButton finding={finding} small={small} />
      {canKeep(finding) && <KeepAsOverrideDialog finding={finding} small={small} />}
      <SnoozeButton finding={finding} small={small} />
      <FormDialog
        look="quiet"
        small={small}
        opener="Dismiss"
        title="Dismiss this finding?"
        about={`${finding.message} Dismissing it changes nobody's access, and you can reopen it.`}
        submit="Dismiss finding"
        values={{ intent: "dismiss", finding: finding.id, shown: finding.shown }}
      >
        <ReasonInput placeholder="Agreed with the customer in ticket 4821" />
      </FormDialog>
    </FrozenWhileOpen>
  );
}

function SnoozeButton({ finding: { id, snooze, shown }, small }: Props) {
  const { now } = useRootData();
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
      values={{ intent: "snooze", finding: id, shown }}
    >
      <DaysInput defaultDays={3} />
      <ReasonInput placeholder="Waiting for their answer in ticket 4821" />
    </FormDialog>
  );
}

const canKeep = ({ kind, account, evidence }: FindingView) =>
  account !== null && evidence.stuck === false && (kind === "unpaid_access" || kind === "wrong_plan");

function KeepAsOverrideDialog({ finding: { id, message, shown }, small }: Props) {
  return (
    <FormDialog
      look="quiet"
      small={small}
      opener="Keep as an override"
      title="Keep this access as an override?"
      about={`${message} An override says that it is meant, and ends by itself.`}
      submit="Keep it"
      values={{ intent: "keep", finding: id, shown }}
    >
      <AppEffectNote />
      <CategorySelect />
      <DaysInput defaultDays={30} />
      <ReasonInput placeholder="A partner's account, free by agreement" />
    </FormDialog>
  );
}

function GiveTimeDialog({ finding: { id, message, evidence }, small }: Props) {
  const nameOf = usePlanName();
  if (!evidence.timeToGive?.length) return null;
  const grant = formatPaidTime(evidence.timeToGive, nameOf);
  return (
    <FormDialog
      look={evidence.stuck ? "primary" : "plain"}
      small={small}
      opener="Give the paid time"
      title={`Give ${grant}?`}
      about={`${message} They get ${grant} by override. It does not renew, and nothing changes in Stripe.`}
      submit="Give the paid time"
      values={{ intent: "giveTime", finding: id }}
    >
      <AppEffectNote />
      <ReasonInput placeholder="They chose the time over a refund in ticket 4821" />
    </FormDialog>
  );
}
