import { counted } from "~/model/text";
import type { WebhookHealth } from "~/views/health";
import { Warning } from "../kit/notice";

/** Shows nothing unless a person must act. */
export function WebhookWarning({ health: { state, refusal, dead } }: { health: WebhookHealth }) {
  switch (state) {
    case "no_secret":
      return (
        <Warning tone="bad" title="PaidUp has no signing secret, so it cannot accept webhooks.">
          Set STRIPE_WEBHOOK_SECRET to the endpoint's secret, and restart.
        </Warning>
      );
    case "refusing":
      return (
        <Warning
          tone="bad"
          title="The latest webhook was refused."
          link={{ to: "/deliveries?outcome=refused", text: "See refusals" }}
        >
          {refusal}
        </Warning>
      );
    case "dead_events":
      return (
        <Warning
          tone="bad"
          title={`PaidUp gave up on ${counted(dead, "event")} after every retry failed.`}
          link={{ to: "/deliveries?state=dead", text: "See dead events" }}
        >
          Replay once the cause is gone.
        </Warning>
      );
    default:
      return null;
  }
}
