import { z } from "zod";
import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { deliveryFilterSchema, listMatchingEventIds } from "~/webhooks/inbound/delivery-list";
import { describeCredits, readCreditsMoved } from "~/webhooks/inbound/effects";
import { loadLastAttempt } from "~/webhooks/inbound/event-view";
import { getEvent } from "~/webhooks/inbound/events";
import { MAX_REPLAYS_AT_ONCE, RELAY_CHOICES, replayEvents } from "~/webhooks/inbound/replay";
import { findRelay } from "~/webhooks/relay/messages";
import { type Intent, parseFormFields, waitForWorker } from "./action.server";

/** A form that offers no choice replays as the API does. */
const replayForm = z.object({ send: z.enum(RELAY_CHOICES, "Choose where to replay it.").default("all") });

/** One sentence of a result, and whether it reports something that is finished. */
type Part = { text: string; state: "done" | "waiting" | "failed" };

export const replayIntent: Intent = async ({ services, actor, fields }) => {
  const { send } = parseFormFields(replayForm, fields);
  const { id, source } = await getEvent(services.db.read, fields.event ?? "");
  const { relayed } = await replayEvents(services, [id], actor, send);
  if (source !== null && relayed === 0) {
    const message = `Nothing was done: events from ${source} are only stored, and are not passed on to your app.`;
    return { message, tone: "neutral" };
  }

  const parts = await Promise.all([
    source === null ? reportProcessing(services, id) : null,
    relayed > 0 ? reportRelay(services, id) : reportNoRelay(services, send === "all"),
  ]).then((all) => all.filter((part) => part !== null));
  const message = parts.map(({ text }) => text).join(" ");
  if (parts.some(({ state }) => state === "failed")) return { message, tone: "warn" };
  return parts.some(({ state }) => state === "waiting") ? { message, tone: "neutral" } : message;
};

async function reportProcessing({ db }: Services, id: string): Promise<Part> {
  const { state, reason } = await waitForWorker(
    () => getEvent(db.read, id),
    ({ state }) => state !== "pending",
  );
  switch (state) {
    case "pending":
      return { text: "The replay in PaidUp is queued.", state: "waiting" };
    case "failed":
      return { text: `The replay in PaidUp failed, and will be tried again. ${reason}`, state: "failed" };
    case "dead":
      return { text: `The replay in PaidUp failed. ${reason}`, state: "failed" };
    case "ignored":
      return { text: `Replayed in PaidUp, which ignored it. ${reason}`, state: "done" };
    case "processed": {
      const { message = "", version = null } = (await loadLastAttempt(db.read, id)) ?? {};
      const moved = readCreditsMoved(message);
      const effects = [
        version !== null && "changed access",
        moved !== 0 && describeCredits(moved).toLowerCase(),
      ];
      const did = effects.filter(Boolean).join(" and ") || "changed no access or credits";
      return { text: `Replayed in PaidUp, where it ${did}.`, state: "done" };
    }
  }
}

async function reportRelay({ db }: Services, id: string): Promise<Part> {
  const relay = await waitForWorker(
    () => findRelay(db.read, id),
    (relay) => relay?.state !== "pending",
  );
  if (relay?.state === "delivered")
    return { text: "It was sent to your app, which accepted it.", state: "done" };
  if (relay?.state === "pending") return { text: "It is waiting to be sent to your app.", state: "waiting" };
  const retry = relay?.state === "failed" ? ", and it will be sent again" : "";
  return { text: `Your app did not accept it${retry}.`, state: "failed" };
}

function reportNoRelay({ config }: Services, wasAsked: boolean): Part | null {
  if (!config.app.relay) return null;
  if (!wasAsked) return { text: "Nothing was sent to your app.", state: "done" };
  const why = "its content is no longer kept, or it is from another Stripe account or mode";
  return { text: `It could not be sent to your app: ${why}.`, state: "failed" };
}

export const replayMatchingIntent: Intent = async ({ services, actor, fields }) => {
  const filter = parseFormFields(deliveryFilterSchema, fields);
  const { send } = parseFormFields(replayForm, fields);
  const events = await listMatchingEventIds(services.db.read, filter, MAX_REPLAYS_AT_ONCE);
  if (events.length === 0) throw new AppError("conflict", "No stored event matches this filter any more.");
  const { queued, relayed } = await replayEvents(services, events, actor, send);
  const sentences = [
    `${queued > 0 ? `Queued ${formatCount(queued, "event")}` : "Queued nothing"} for replay in PaidUp.`,
    relayed > 0 && `${formatCount(relayed, "event")} will be sent to your app.`,
    relayed === 0 && services.config.app.relay && "Nothing is sent to your app.",
  ];
  return { message: sentences.filter(Boolean).join(" "), tone: "neutral" };
};
