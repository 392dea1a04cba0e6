// Marks the findings whose fix the brake holds.

import { sql } from "kysely";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";

/** The sweep's revocations have `drift` findings, and those of `app.autoFix` have `app` findings. */
export type HeldOrigin = "drift" | "app";

/** Dismissing drift does not stop a run from repairing it, so that finding is still held. */
export const selectHeldFindings = (db: Sql, origins: HeldOrigin[]) =>
  db
    .selectFrom("findings")
    .where("held_at", "is not", null)
    .where("live_key", "is not", null)
    .where("origin", "in", origins)
    .where((is) => is("origin", "=", "drift").or(is.and({ state: "open", stuck: 0 })));

/** A finding that is already held keeps its time. A null `at` removes the mark. */
export async function markHeld(tx: Sql, origin: HeldOrigin, accounts: string[], at: number | null) {
  await inChunks(accounts, (chunk) =>
    tx
      .updateTable("findings")
      .set({ held_at: at })
      .where("account_id", "in", chunk)
      .where("origin", "=", origin)
      .where("live_key", "is not", null)
      .where("held_at", at === null ? "is not" : "is", null)
      .execute(),
  );
}

/** An account may have several findings in the app, of which only the revocations are held. */
export async function markFindingsHeld(tx: Sql, ids: string[], at: number) {
  const unheld = tx.updateTable("findings").set({ held_at: at }).where("held_at", "is", null);
  await inChunks(ids, (chunk) => unheld.where("id", "in", chunk).execute());
}

export async function listHeldAccounts(db: Sql, origin: HeldOrigin): Promise<string[]> {
  const rows = await selectHeldFindings(db, [origin]).select("account_id").execute();
  return rows.flatMap(({ account_id }) => account_id ?? []);
}

/** `since` and `latest` are when the first and the last of the accounts was held. */
export type HeldSummary = { accounts: number; since: number | null; latest: number | null };

export const summarizeHeld = (db: Sql, origins: HeldOrigin[]) =>
  summarizeHeldQuery(selectHeldFindings(db, origins));

export function summarizeHeldQuery(held: ReturnType<typeof selectHeldFindings>): Promise<HeldSummary> {
  return held
    .select(({ fn }) => [
      sql<number>`count(distinct account_id)`.as("accounts"),
      fn.min<number | null>("held_at").as("since"),
      fn.max<number | null>("held_at").as("latest"),
    ])
    .executeTakeFirstOrThrow();
}
