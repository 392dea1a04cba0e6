// Drops an erased person's raw text, each piece once it has been processed or sent.
import { enqueue } from "~/jobs/queue";
import type { Target } from "~/platform/jobs/types";
import { MINUTE } from "~/model/time";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { dropMessageBodies, dropPayloads, eventsWithNeed } from "~/data/bodies";
import type { Mentions } from "./person";

const RETRY_MS = MINUTE;

/** Drops the raw text that is no longer needed, and comes back for the rest. Returns whether there was no rest. */
export async function scrub(tx: Sql, targets: Target[], now: number): Promise<boolean> {
  const unfinished: Target[] = [];
  for (const target of targets) {
    const isDone = await ("payer" in target
      ? scrubPayer(tx, target.payer)
      : scrubAccount(tx, target.account));
    if (!isDone) unfinished.push(target);
  }
  await enqueue(
    tx,
    unfinished.map((target) => ({ job: { kind: "scrub", target }, runAt: now + RETRY_MS })),
  );
  return unfinished.length === 0;
}

async function scrubPayer(tx: Sql, payer: string): Promise<boolean> {
  const events = await eventsWithNeed(tx).where("customer", "=", payer).execute();
  await dropPayloads(
    tx,
    events.filter(({ isNeeded }) => !isNeeded).map(({ id }) => id),
  );
  return !events.some(({ isNeeded }) => isNeeded);
}

/** An order's addresses are the app's, and may carry an email in their query. */
async function scrubAccount(tx: Sql, account: string): Promise<boolean> {
  await tx
    .updateTable("orders")
    .set({ success_url: "", cancel_url: "" })
    .where("account_id", "=", account)
    .where((eb) => eb("checkout_id", "is not", null).or("state", "!=", "pending"))
    .execute();
  const unopened = tx
    .selectFrom("orders")
    .select("id")
    .where("account_id", "=", account)
    .where("success_url", "!=", "");

  const messages = await tx
    .selectFrom("messages")
    .select(["id", "next_at"])
    .where("account_id", "=", account)
    .execute();
  await dropMessageBodies(
    tx,
    messages.filter(({ next_at }) => next_at === null).map(({ id }) => id),
  );
  return messages.every(({ next_at }) => next_at === null) && !(await unopened.executeTakeFirst());
}

/** As `scrub`, for what is filed under nobody. It may be about others too, who must still be heard of. */
export async function scrubMentions(tx: Sql, mentions: Mentions, now: number): Promise<boolean> {
  const needed = await inChunks(mentions.events, (chunk) =>
    eventsWithNeed(tx).where("id", "in", chunk).execute(),
  );
  const unsent = await inChunks(mentions.messages, (chunk) =>
    tx
      .selectFrom("messages")
      .select("id")
      .where("id", "in", chunk)
      .where("next_at", "is not", null)
      .execute(),
  );
  const events = needed.filter(({ isNeeded }) => isNeeded).map(({ id }) => id);
  const messages = unsent.map(({ id }) => id);
  await dropPayloads(
    tx,
    mentions.events.filter((id) => !events.includes(id)),
  );
  await dropMessageBodies(
    tx,
    mentions.messages.filter((id) => !messages.includes(id)),
  );
  if (events.length + messages.length === 0) return true;
  await enqueue(tx, [{ job: { kind: "scrub_mentions", events, messages }, runAt: now + RETRY_MS }]);
  return false;
}
