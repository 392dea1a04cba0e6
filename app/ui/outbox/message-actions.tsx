import type { Message } from "~/platform/outbox/messages";
import { RESEND_WARNING } from "~/ui/deliveries/replay-dialogs";
import type { ButtonStyle } from "~/ui/kit/button";
import { FormDialog } from "~/ui/kit/dialog";
import { ActionButton } from "~/ui/kit/forms";

type Props = ButtonStyle & { message: Pick<Message, "id" | "state" | "channel"> & { isClosed: boolean } };

export function ReplayMessageButton({ message: { id, state, channel, isClosed }, ...style }: Props) {
  if (isClosed || state === "pending" || (channel === "dunning" && state === "delivered")) return null;
  const values = { intent: "replayMessages", id };
  if (channel === "relay" && state === "delivered") {
    const title = "Send it to your app again?";
    return (
      <FormDialog
        {...style}
        opener="Replay"
        title={title}
        about={RESEND_WARNING}
        submit="Replay"
        values={values}
      />
    );
  }
  return (
    <ActionButton values={values} {...style}>
      {state === "failed" ? "Retry now" : "Replay"}
    </ActionButton>
  );
}

export function AbandonMessageButton({ message: { id, state } }: Props) {
  if (state === "delivered" || state === "abandoned") return null;
  return <ActionButton values={{ intent: "abandonMessages", id }}>Abandon</ActionButton>;
}
