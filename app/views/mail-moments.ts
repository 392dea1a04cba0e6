import type { Sql } from "~db/database";
import { messagePath } from "~/platform/paths";
import type { Moment } from "./timeline";

const ROWS_READ = 200;

/** So that support knows what the customer has already been told. */
export async function mailMoments(db: Sql, account: string | null): Promise<Moment[]> {
  if (account === null) return [];
  const mails = await db
    .selectFrom("messages")
    .select(["id", "state", "ended_at", "created_at"])
    .where("account_id", "=", account)
    .where("channel", "=", "dunning")
    .where("state", "in", ["delivered", "dead"])
    .orderBy("seq", "desc")
    .limit(ROWS_READ)
    .execute();
  return mails.map(({ id, state, ended_at, created_at }) => ({
    key: id,
    at: ended_at ?? created_at,
    kind: state === "dead" ? "trouble" : "mail",
    title:
      state === "dead"
        ? "The mail about a failed payment did not get through"
        : "Mailed about a failed payment",
    detail: null,
    to: messagePath(id),
  }));
}
