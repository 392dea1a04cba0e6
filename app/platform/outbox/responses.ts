import { distinct } from "~/model/collections";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { describeSendResult } from "./messages";

type LastResponse = { at: number; status: number | null; tookMs: number; text: string };

/** Returns the latest attempt's response for each of these messages. */
export async function loadLastResponses(db: Sql, messages: (string | null)[]) {
  const attempts = await inChunks(distinct(messages), (chunk) => {
    const newest = db
      .selectFrom("message_attempts")
      .select(({ fn }) => fn.max("seq").as("seq"))
      .where("message_id", "in", chunk)
      .groupBy("message_id");
    return db.selectFrom("message_attempts").selectAll().where("seq", "in", newest).execute();
  });
  return new Map<string | null, LastResponse>(
    attempts.map((last) => [
      last.message_id,
      { at: last.at, status: last.status, tookMs: last.duration_ms, text: describeSendResult(last) },
    ]),
  );
}
