import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import { deliveryFilterSchema, listMatchingEventIds } from "~/webhooks/inbound/delivery-list";
import { loadLastAttemptMessage } from "~/webhooks/inbound/event-view";
import { getEvent } from "~/webhooks/inbound/events";
import { MAX_REPLAYS_AT_ONCE, replayEvents } from "~/webhooks/inbound/replay";
import { type Intent, parseFormFields, waitForWorker } from "./action.server";

export const replayIntent: Intent = async ({ services, actor, fields: { event = "" } }) => {
  const db = services.db.read;
  await replayEvents(services, [event], actor);
  const { state, reason } = await waitForWorker(
    () => getEvent(db, event),
    ({ state }) => state !== "pending",
  );
  if (state === "pending") return "The replay is queued. Its result will appear here.";
  if (state === "failed" || state === "dead")
    throw new AppError("unavailable", `The replay failed. ${reason}`);
  return `Replayed. ${await loadLastAttemptMessage(db, event)}`;
};

export const replayMatchingIntent: Intent = async ({ services, actor, fields }) => {
  const filter = parseFormFields(deliveryFilterSchema, fields);
  const events = await listMatchingEventIds(services.db.read, filter, MAX_REPLAYS_AT_ONCE);
  if (events.length === 0) throw new AppError("conflict", "No stored event matches this filter any more.");
  await replayEvents(services, events, actor);
  return `Queued ${formatCount(events.length, "event")} for replay.`;
};
