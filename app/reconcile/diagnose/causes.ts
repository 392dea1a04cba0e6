import type { FindingCause } from "~/model/findings";

export type StepName = "paid" | "event" | "delivered" | "accepted" | "written" | "seen";

type Meaning = {
  /** The step that it breaks. */
  step: StepName;
  /** To follow a count of customers. */
  headline: string;
  /** What to change so that it does not recur, where PaidUp's own intake failed. */
  remedy: string;
  /** The same, where the app's did. */
  remedyInApp?: string;
};

export const CAUSE_MEANINGS: Record<Exclude<FindingCause, "unknown">, Meaning> = {
  endpoint_missing: {
    step: "delivered",
    headline: "Stripe has no webhook endpoint to send to",
    remedy: "Add or enable the webhook endpoint in Stripe's dashboard, in the same mode as the key.",
  },
  event_not_subscribed: {
    step: "delivered",
    headline: "the webhook endpoint does not ask for the event",
    remedy: 'Add the missing events to the endpoint in Stripe. "paidup doctor" lists them.',
  },
  mode_mismatch: {
    step: "delivered",
    headline: "test and live mode are mixed up",
    remedy: "Take the key, the endpoint and its signing secret from the same mode.",
  },
  never_delivered: {
    step: "delivered",
    headline: "the webhooks did not arrive",
    remedy:
      "Look at the endpoint's attempts in Stripe's dashboard, and check that its address can be reached from outside.",
    remedyInApp: "Check that the app is running, and that its webhook address is right.",
  },
  signature_failed: {
    step: "accepted",
    headline: "the webhooks' signatures were refused",
    remedy:
      "Put the endpoint's current signing secret in STRIPE_WEBHOOK_SECRET. While rolling it, list both.",
    remedyInApp:
      "Give the app's handler the secret in app.relay.secret, and let it verify the raw body, not parsed JSON.",
  },
  handler_error: {
    step: "written",
    headline: "the webhooks could not be processed",
    remedy: "Open the event to see its error, and replay it once that is put right.",
    remedyInApp: "Look in the app's log at the time of the event. PaidUp keeps retrying for three days.",
  },
  silent_write: {
    step: "written",
    headline: "the app answered 200 and wrote nothing",
    remedy:
      "Make the handler check that its update changed a row, and answer 500 if not. Look for a swallowed error, a missing await or an event type that it skips.",
  },
  no_account: {
    step: "written",
    headline: "the payments name no account",
    remedy: "Put the account's id in each Checkout's client_reference_id, or in the customer's metadata.",
    remedyInApp:
      "Check that app.query returns every account, and that Checkouts carry the same id that it does.",
  },
  catalog_gap: {
    step: "written",
    headline: "no plan lists the price",
    remedy: "List the product under its plan, not each price, so that a new price needs no change.",
  },
  cached_session: {
    step: "seen",
    headline: "the app keeps an old plan in the session",
    remedy: "Check with the SDK on each request, or refresh the session when the version changes.",
  },
};

export function remedyFor({
  cause,
  evidence,
}: {
  cause: FindingCause;
  evidence: { inApp?: boolean };
}): string | null {
  if (cause === "unknown") return null;
  const { remedy, remedyInApp } = CAUSE_MEANINGS[cause];
  return (evidence.inApp && remedyInApp) || remedy;
}
