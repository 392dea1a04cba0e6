import { counted } from "~/model/wording";
import type { WebhookHealth } from "~/views/health";
import { ButtonLink } from "../kit/button";
import { Notice } from "../kit/notice";

/** Shows nothing unless a person must act. */
export function WebhookWarning({ health: { state, refusal, dead } }: { health: WebhookHealth }) {
  switch (state) {
    case "no_secret":
      return (
        <Notice tone="bad" title="PaidUp has no signing secret, so it cannot accept webhooks.">
          Set STRIPE_WEBHOOK_SECRET to the endpoint's secret, and restart.
        </Notice>
      );
    case "refusing":
      return (
        <Notice
          tone="bad"
          title="The latest webhook was refused."
          action={<ButtonLink to="/deliveries?outcome=refused">See refusals</ButtonLink>}
        >
          {refusal}
        </Notice>
      );
    case "dead_events":
      return (
        <Notice
          tone="bad"
          title={`PaidUp gave up on ${counted(dead, "event")} after every retry failed.`}
          action={<ButtonLink to="/deliveries?state=dead">See dead events</ButtonLink>}
        >
          Once the cause is gone, a replay processes them again.
        </Notice>
      );
    default:
      return null;
  }
}
