// Diagnoses an event that Stripe sent straight to the app. Stripe shows only which endpoints exist, and how many
// of them have not accepted an event.

import type { FindingCause } from "~/model/findings";
import { formatDate } from "~/model/text";
import { receivesEventType, type StripeEndpoint } from "~/stripe/endpoints";
import { toSnapshotType } from "~/stripe/events";
import type { DueEvent } from "./due-events";

export type EndpointContext = {
  /** Null if the key may not read them. */
  endpoints: StripeEndpoint[] | null;
  publicUrl: string | null;
  /** Set if the app's endpoint may have been changed or removed since, in favour of the relay. */
  isReplaced: boolean;
};

export const UNSEEN_ANSWER =
  "The app takes Stripe's webhooks directly, and Stripe does not say how it answered. PaidUp would see the answers if it passed the webhooks on.";

const hasOwnPath = ({ url }: StripeEndpoint) => url.endsWith("/webhooks/stripe");

/** Without a public URL, PaidUp's own endpoint is known only by its path, and by an event having arrived. */
export function splitEndpoints({ endpoints, publicUrl }: EndpointContext, hasArrived: boolean) {
  const enabled = (endpoints ?? []).filter((endpoint) => endpoint.enabled);
  const likely = enabled.filter(hasOwnPath);
  const guessed = hasArrived && likely.length === 1 && enabled.length > 1 ? likely : [];
  const own = publicUrl === null ? guessed : enabled.filter(({ url }) => url.startsWith(`${publicUrl}/`));
  return { own, others: enabled.filter((endpoint) => !own.includes(endpoint)) };
}

export function diagnoseDirectDelivery(
  [due, ...rest]: [DueEvent, ...DueEvent[]],
  context: EndpointContext,
): { cause: FindingCause; why: string } {
  const events = [due, ...rest];
  const typeOf = ({ type }: DueEvent) => toSnapshotType(type);
  const name = (event: DueEvent) => `${typeOf(event)} of ${formatDate(event.created_at)}`;
  const unknown = (why: string) => ({
    cause: "unknown" as const,
    why: `The row should have changed on ${name(due)}. ${why}`,
  });
  const anyFailed = events.some(({ failed_deliveries }) => failed_deliveries);
  const unattributed = anyFailed
    ? "Stripe could not deliver it to some endpoint, but does not say which."
    : due.failed_deliveries === 0
      ? "Stripe reports no failed delivery of it, but does not say whether the app was sent it."
      : UNSEEN_ANSWER;
  if (!context.endpoints || context.isReplaced) return unknown(unattributed);

  const hasArrived = events.some(({ origin }) => origin === "webhook");
  const { own, others } = splitEndpoints(context, hasArrived);
  const existed = ({ createdAt = 0 }: StripeEndpoint) => createdAt <= due.created_at;
  const endpoints = others.filter(existed);
  if (endpoints.length === 0) {
    // An endpoint that has been deleted since would leave no trace.
    if (others.length > 0) return unknown("The app's endpoints in Stripe were all created after that.");
    return { cause: "endpoint_missing", why: "Stripe has no enabled webhook endpoint for the app." };
  }

  const receiversOf = (event: DueEvent, among: StripeEndpoint[]) =>
    among.filter((endpoint) => receivesEventType(endpoint, typeOf(event)));
  const sent = events.filter((event) => receiversOf(event, endpoints).length > 0);
  if (sent.length === 0)
    return {
      cause: "event_not_subscribed",
      why: `No endpoint of the app's is subscribed to ${typeOf(due)}.`,
    };

  // Without a public URL, the only endpoint may be PaidUp's own.
  const looksOwn = hasArrived || (due.origin !== "imported" && endpoints.every(hasOwnPath));
  if (context.publicUrl === null && own.length === 0 && endpoints.length === 1 && looksOwn)
    return unknown(UNSEEN_ANSWER);

  // With several endpoints, a statement about the app's must hold for all of them.
  const sentToAll = sent.filter((event) => receiversOf(event, endpoints).length === endpoints.length);
  const failuresElsewhere = (event: DueEvent) => {
    const ownFailures = event.origin === "webhook" ? 0 : receiversOf(event, own.filter(existed)).length;
    return event.failed_deliveries === null ? null : event.failed_deliveries - ownFailures;
  };
  const refused = sentToAll.find((event) => (failuresElsewhere(event) ?? 0) >= endpoints.length);
  if (refused) {
    const why = `Stripe could not deliver ${name(refused)} to the app. The endpoint's log in Stripe shows how it answered.`;
    return { cause: "never_delivered", why };
  }
  const [accepted] = sentToAll;
  if (accepted && sent.every((event) => (failuresElsewhere(event) ?? 1) <= 0)) {
    const why = `The app's endpoint is subscribed to ${typeOf(accepted)}, and Stripe reports no failed delivery of that event on ${formatDate(accepted.created_at)}, but the row does not show the change.`;
    return { cause: "silent_write", why };
  }
  return unknown(unattributed);
}
