import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput } from "~/platform/validation";
import { resolveMessageFilter } from "~/reports/list-filters";
import { abandonMessages, replayMessages } from "~/webhooks/outbound/dead-letters";
import { loadMessageView } from "~/webhooks/outbound/message-list";
import { messageFilter, type OutboxScope } from "~/webhooks/outbound/message-log";
import { type SharedIntents, waitForWorker } from "./action.server";

const NO_MATCH_MESSAGE = "No message matches this filter any more.";

/** A customer's pages have no account filter, which would tell them whether an email is known. */
export async function parseMessageFilter({ db }: Services, scope: OutboxScope, fields: object) {
  const { account, ...others } = parseInput(messageFilter, fields);
  const typed = { ...others, ...(scope === "all" && account !== undefined && { account }) };
  return { typed, filter: await resolveMessageFilter(db.read, typed) };
}

/** Waits briefly for the message's first attempt, and returns its result. Throws if it failed. */
export async function waitForSendResult({ db }: Services, id: string) {
  const { message, to, answer } = await waitForWorker(
    () => loadMessageView(db.read, "all", id),
    ({ message }) => message.state !== "pending",
  );
  if (message.state === "pending")
    return { message: "It is queued. Its result will appear here.", tone: "neutral" } as const;
  if (message.state === "delivered") return `Delivered (${to}).`;
  const retry = message.state === "failed" ? " It will be tried again." : "";
  throw new AppError("unavailable", `Not delivered (${to}).${retry} ${message.note ?? answer?.text ?? ""}`);
}

export const messageIntents = {
  async replayMessages({ services, scope, actor, fields }) {
    const count = await replayMessages(
      services,
      scope,
      (await parseMessageFilter(services, scope, fields)).filter,
      actor,
    );
    if (count === 0) throw new AppError("conflict", NO_MATCH_MESSAGE);
    return fields.id
      ? waitForSendResult(services, fields.id)
      : { message: `Queued ${formatCount(count, "message")} for replay.`, tone: "neutral" as const };
  },
  async abandonMessages({ services, scope, actor, fields }) {
    const count = await abandonMessages(
      services,
      scope,
      (await parseMessageFilter(services, scope, fields)).filter,
      actor,
    );
    if (count === 0) throw new AppError("conflict", NO_MATCH_MESSAGE);
    return `Abandoned ${formatCount(count, "message")}.`;
  },
} satisfies SharedIntents;
