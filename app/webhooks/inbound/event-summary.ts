// The first line of an event's page, which is built from the same records as the tables under it.
import type { MessageState } from "~/platform/outbox/types";
import { describeCredits, readCreditsMoved, wasProcessedTogether, wasUnlinked } from "./effects";
import type { EventRow } from "./events";

type Input = {
  event: Pick<EventRow, "state" | "source">;
  /** The messages of its attempts, newest first. */
  messages: string[];
  /** The changes of access that it caused, oldest first. */
  changes: string[];
  relay: { state: MessageState; wasAccepted: boolean } | null;
};

const STATE_SENTENCES = {
  pending: "It is waiting to be processed.",
  processed: "It was processed.",
  ignored: "It was ignored.",
  failed: "Processing it failed, and will be tried again.",
  dead: "Every try at processing it failed, so PaidUp gave up.",
};

export function summarizeEvent({ event: { state, source }, messages, changes, relay }: Input): string {
  const inApp = relay && describeRelayFailure(relay);
  if (source)
    return [`It was stored. Events from ${source} never change anyone's access.`, inApp]
      .filter(Boolean)
      .join(" ");

  const credits = messages
    .toReversed()
    .map(readCreditsMoved)
    .filter((moved) => moved !== 0);
  const effects = [
    ...(changes.length > 0 ? [`changed access (${changes.join("; then ")})`] : []),
    ...credits.map((moved) => describeCredits(moved).toLowerCase()),
  ];
  return [describeProcessing(state, effects, messages), inApp].filter(Boolean).join(" ");
}

function describeProcessing(state: EventRow["state"], effects: string[], messages: string[]): string {
  if (effects.length > 0) {
    const together = messages.some(wasProcessedTogether)
      ? ", together with other events for this account"
      : "";
    const did = effects.join(" and ") + together;
    // Only a replay takes an event that had an effect out of the state "processed".
    return state === "processed" ? `It ${did}.` : `Earlier it ${did}. ${REPLAY_SENTENCES[state]}`;
  }
  if (state !== "processed") return STATE_SENTENCES[state];
  return wasUnlinked(messages[0] ?? "")
    ? "It was processed while its customer was linked to no account."
    : "It was processed. No change of access or credits is recorded for it.";
}

const REPLAY_SENTENCES = {
  pending: "It is waiting to be processed again.",
  ignored: "Its replay was ignored.",
  failed: "Its replay failed, and will be tried again.",
  dead: "Its replay failed, and PaidUp gave up.",
};

function describeRelayFailure({ state, wasAccepted }: NonNullable<Input["relay"]>): string | null {
  if (state === "delivered" || state === "pending") return null;
  return wasAccepted
    ? "Your app accepted it once, but not when it was sent again."
    : "Your app has not accepted it.";
}
