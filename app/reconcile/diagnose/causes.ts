import type { Evidence, FindingCause } from "~/model/findings";

export type StepName = "paid" | "event" | "delivered" | "accepted" | "written" | "seen";

type CauseDetails = {
  /** The step of the chain that this cause breaks. */
  step: StepName;
  /** The cause for support, with no status, event name or setting. */
  plain: string;
  plainInApp?: string | null;
  /** Text that follows a count of customers. */
  headline: string;
  /** How to prevent a recurrence, if PaidUp's webhook intake failed. */
  remedy: string;
  /** How to prevent a recurrence, if the app's webhook handler failed. */
  remedyInApp?: string;
};

export const CAUSE_DETAILS: Record<Exclude<FindingCause, "unknown">, CauseDetails> = {
  endpoint_missing: {
    step: "delivered",
    plain: "Stripe is not set up to tell PaidUp about payments.",
    plainInApp: "Stripe is not set up to tell your app about payments.",
    headline: "Stripe has no webhook endpoint to send to",
    remedy: "Add or enable the webhook endpoint in Stripe's dashboard, in the same mode as the key.",
  },
  event_not_subscribed: {
    step: "delivered",
    plain: "Stripe is not set up to report this kind of change.",
    headline: "the webhook endpoint does not ask for the event",
    remedy: 'Add the missing events to the endpoint in Stripe. "paidup doctor" lists them.',
  },
  mode_mismatch: {
    step: "delivered",
    plain: "Stripe's test mode and live mode are mixed up in the set-up.",
    headline: "test and live mode are mixed up",
    remedy: "Take the key, the endpoint and its signing secret from the same mode.",
  },
  never_delivered: {
    step: "delivered",
    plain: "Stripe's message about the change never arrived.",
    plainInApp: "Stripe's message about the change did not get through to your app.",
    headline: "the webhooks did not arrive",
    remedy:
      "Look at the endpoint's attempts in Stripe's dashboard, and check that its address can be reached from outside.",
    remedyInApp: "Check that the app is running, and that its webhook address is right.",
  },
  signature_failed: {
    step: "accepted",
    plain: "PaidUp refused Stripe's message about the change, because it could not verify it.",
    plainInApp: "Your app refused Stripe's message about the change, because it could not verify it.",
    headline: "the webhooks' signatures were refused",
    remedy:
      "Put the endpoint's current signing secret in STRIPE_WEBHOOK_SECRET. While rolling it, list both.",
    remedyInApp:
      "Give the app's handler the secret in app.relay.secret, and let it verify the raw body, not parsed JSON.",
  },
  handler_error: {
    step: "written",
    plain: "PaidUp received Stripe's message about the change, but failed to process it.",
    plainInApp: "Your app received Stripe's message about the change, but failed to process it.",
    headline: "the webhooks could not be processed",
    remedy: "Open the event to see its error, and replay it once that is put right.",
    remedyInApp: "Look in the app's log at the time of the event. PaidUp keeps retrying for three days.",
  },
  silent_write: {
    step: "written",
    plain: "Your app accepted Stripe's message about the change, but did not update the account.",
    headline: "your app accepted the webhooks, but did not update the accounts",
    remedy:
      "Make the handler check that its update changed a row, and answer 500 if not. Look for a swallowed error, a missing await or an event type that it skips.",
  },
  no_account: {
    step: "written",
    plain: "The payment does not say which account it is for.",
    plainInApp: null,
    headline: "the payments name no account",
    remedy:
      "Put the account's id in the metadata of the customer or the subscription. A Checkout's client_reference_id works too, unless link.clientReferenceId is false.",
    remedyInApp:
      "Check that the app's query or connector returns every account, and that Checkouts carry the same id.",
  },
  catalog_gap: {
    step: "written",
    plain: "No plan lists the price that they pay.",
    headline: "no plan lists the price",
    remedy: "List the product under its plan, not each price, so that a new price needs no change.",
  },
  cached_session: {
    step: "seen",
    plain: "Your app still goes by the plan that they had when they signed in.",
    headline: "the app keeps an old plan in the session",
    remedy: "Check with the SDK on each request, or refresh the session when the version changes.",
  },
};

/** The cause in a sentence for support. Null if `evidence.why` is that sentence already. */
export function describeCause({
  cause,
  evidence,
}: {
  cause: FindingCause;
  evidence: Evidence;
}): string | null {
  if (cause === "unknown") return evidence.events?.length ? "The cause could not be established." : null;
  const { plain, plainInApp = plain } = CAUSE_DETAILS[cause];
  return evidence.inApp ? plainInApp : plain;
}

export function remedyFor({
  cause,
  evidence,
}: {
  cause: FindingCause;
  evidence: { inApp?: boolean };
}): string | null {
  if (cause === "unknown") return null;
  const { remedy, remedyInApp } = CAUSE_DETAILS[cause];
  return (evidence.inApp && remedyInApp) || remedy;
}

export const FINDING_CAUSE_LABELS: Record<FindingCause, string> = {
  endpoint_missing: "No endpoint",
  event_not_subscribed: "Event not subscribed",
  mode_mismatch: "Test and live mixed up",
  never_delivered: "Never delivered",
  signature_failed: "Signature refused",
  handler_error: "Processing failed",
  silent_write: "Accepted, but not saved",
  no_account: "No account named",
  catalog_gap: "Price in no plan",
  cached_session: "Old plan in a session",
  unknown: "No known cause",
};
