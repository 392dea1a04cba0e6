import { eventById } from "~/webhooks/inbound/events";
import { MAX_REPLAYS_AT_ONCE, replayEvents } from "~/webhooks/inbound/replay";
import { Refusal } from "~/model/refusal";
import { counted } from "~/model/text";
import { deliveryFilterSchema, eventsMatching } from "~/webhooks/inbound/delivery-list";
import { lastAttemptAt } from "~/webhooks/inbound/event-view";
import { type Intent, parseFields } from "./answer.server";
import { waitFor } from "./wait.server";

export const replay: Intent = async ({ services, actor, fields: { event = "" } }) => {
  const db = services.db.read;
  await replayEvents(services, [event], actor);
  const { state, reason } = await waitFor(
    () => eventById(db, event),
    ({ state }) => state !== "pending",
  );
  if (state === "pending") return "The replay is queued. Its result will appear here.";
  if (state === "failed" || state === "dead")
    throw new Refusal("unavailable", `The replay failed. ${reason}`);
  return `Replayed. ${await lastAttemptAt(db, event)}`;
};

export const replayMatching: Intent = async ({ services, actor, fields }) => {
  const filter = parseFields(deliveryFilterSchema, fields);
  const events = await eventsMatching(services.db.read, filter, MAX_REPLAYS_AT_ONCE);
  if (events.length === 0) throw new Refusal("conflict", "No stored event matches this filter any more.");
  await replayEvents(services, events, actor);
  return `Queued ${counted(events.length, "event")} for replay.`;
};
