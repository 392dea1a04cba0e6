import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import type { ButtonStyle } from "~/ui/kit/button";
import { FormDialog } from "~/ui/kit/dialog";
import { Choices } from "~/ui/kit/fields";
import { ActionButton, type HiddenFields } from "~/ui/kit/forms";
import { useHasRelay } from "~/ui/shell/root-data";

export const RESEND_WARNING =
  "Your app gets the old event again, unchanged. An app that believes whatever it was sent last may bring " +
  "back an old plan, or grant credits twice.";

const IN_PAIDUP = "PaidUp reads Stripe as it is now, so it cannot bring back an old state or grant twice.";

const PAIDUP_ONLY = { value: "none", label: "In PaidUp only", hint: "Nothing is sent to your app." };

/** `wasAccepted` is null if PaidUp has no record of passing the event on. */
type Props = ButtonStyle & { event: string; source: string | null; wasAccepted: boolean | null };

export function ReplayButton({ event, source, wasAccepted, ...style }: Props) {
  const values = { intent: "replay", event };
  const relays = useHasRelay();
  // PaidUp only stores another sender's events, so there is no choice to make.
  if (source !== null && wasAccepted) {
    return (
      <FormDialog
        {...style}
        opener="Replay"
        title="Send it to your app again?"
        about="Your app has already accepted this event. It gets it again, unchanged, and may act on it twice."
        submit="Send again"
        values={values}
      />
    );
  }
  if (source !== null || !relays) {
    return (
      <ActionButton values={values} {...style}>
        Replay
      </ActionButton>
    );
  }
  return (
    <FormDialog
      {...style}
      opener="Replay"
      title="Replay this event?"
      about={`${describeAcceptance(wasAccepted)} ${IN_PAIDUP}`}
      submit="Replay"
      values={values}
    >
      <Choices
        label="Replay it"
        name="send"
        defaultValue={wasAccepted === false ? "all" : "none"}
        options={[PAIDUP_ONLY, { value: "all", label: "In PaidUp and in your app", hint: RESEND_WARNING }]}
      />
    </FormDialog>
  );
}

function describeAcceptance(wasAccepted: boolean | null): string {
  if (wasAccepted === null) return "PaidUp has no record of whether your app got it.";
  return wasAccepted ? "Your app has already accepted it." : "Your app has not accepted it.";
}

/** Of the `count` events, some may be neither `accepted` nor `unaccepted`. `isCut` is set if more match. */
type MatchingProps = {
  filter: HiddenFields;
  count: number;
  accepted: number;
  unaccepted: number;
  isCut: boolean;
  relays: boolean;
};

export function ReplayMatchingDialog({ filter, count, accepted, unaccepted, isCut, relays }: MatchingProps) {
  const events = formatCount(count, "event");
  const onlyUnaccepted = {
    value: "unaccepted",
    label: `In PaidUp, and send your app the ${formatNumber(unaccepted)} that it has not accepted`,
  };
  const inApp =
    accepted > 0 ? `Your app has already accepted ${formatNumber(accepted)} of ${formatNumber(count)}. ` : "";
  return (
    <FormDialog
      opener={`Replay ${events}`}
      title={isCut ? `Replay the newest ${events} that match?` : `Replay the ${events} of this filter?`}
      about={inApp + IN_PAIDUP}
      submit="Replay"
      values={{ intent: "replayMatching", ...filter }}
    >
      {relays && (
        <Choices
          label="Replay them"
          name="send"
          defaultValue={unaccepted === count ? "all" : "none"}
          options={[
            PAIDUP_ONLY,
            ...(unaccepted > 0 && unaccepted < count ? [onlyUnaccepted] : []),
            { value: "all", label: "In PaidUp and in your app", hint: RESEND_WARNING },
          ]}
        />
      )}
    </FormDialog>
  );
}
