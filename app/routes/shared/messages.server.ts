import { Refusal } from "~/model/refusal";
import { counted } from "~/model/text";
import { abandonMessages, replayMessages } from "~/outbox/dead-letters";
import type { Reach } from "~/webhooks/outbound/message-log";
import type { Services } from "~/services";
import type { Fields } from "~/admin/staff/guards";
import { readMessage } from "~/views/messages";
import { waitFor } from "./wait.server";

export type Asking = { services: Services; actor: string; fields: Fields };

const NONE = "No message matches this filter any more.";

/** Waits a moment for the first attempt, and says how it went. */
export async function resultOf({ db }: Services, id: string): Promise<string> {
  const { message, to, answer } = await waitFor(
    () => readMessage(db.read, "all", id),
    ({ message }) => message.state !== "pending",
  );
  if (message.state === "pending") return "It is queued. Its result will appear here.";
  if (message.state === "delivered") return `Delivered (${to}).`;
  throw new Refusal("unavailable", `Not delivered (${to}). ${message.note ?? answer?.text ?? ""}`);
}

export const messageIntents = (reach: Reach) => ({
  async replayMessages({ services, actor, fields }: Asking) {
    const count = await replayMessages(services, reach, fields, actor);
    if (count === 0) throw new Refusal("conflict", NONE);
    return fields.id ? resultOf(services, fields.id) : `Queued ${counted(count, "message")} for replay.`;
  },
  async abandonMessages({ services, actor, fields }: Asking) {
    const count = await abandonMessages(services, reach, fields, actor);
    if (count === 0) throw new Refusal("conflict", NONE);
    return `Abandoned ${counted(count, "message")}.`;
  },
});
