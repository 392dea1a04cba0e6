import type { Selectable } from "kysely";
import { distinct } from "~/model/collections";
import type { ReportedDecision } from "~/sdk/protocol";
import type { Sql } from "~db/database";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";

/** The per-account limit stops one busy account from evicting the other accounts' decisions. */
export const MAX_STORED_DECISIONS = { perAccount: 200, total: 500_000 };

export type DecisionRow = Selectable<Tables["decisions"]>;

export async function logDecisions(tx: Sql, decisions: ReportedDecision[]): Promise<void> {
  if (decisions.length === 0) return;
  const rows = decisions.map(
    ({ account, at, feature, allowed, reason, version, requestId, stale, appAllowed }) => ({
      ...{ account_id: account, at, feature, reason, version, request_id: requestId ?? null },
      allowed: Number(allowed),
      stale: Number(stale ?? false),
      app_allowed: appAllowed === undefined ? null : Number(appAllowed),
    }),
  );
  const added = await tx.insertInto("decisions").values(rows).returning("seq").execute();
  const newest = Math.max(...added.map(({ seq }) => seq));
  await tx
    .deleteFrom("decisions")
    .where("seq", "<=", newest - MAX_STORED_DECISIONS.total)
    .execute();

  const ranked = tx
    .selectFrom("decisions")
    .select(({ fn }) => [
      "seq",
      fn
        .agg<number>("row_number")
        .over((each) => each.partitionBy("account_id").orderBy("seq", "desc"))
        .as("place"),
    ])
    .where("account_id", "in", distinct(decisions.map(({ account }) => account)))
    .as("ranked");
  const excess = tx.selectFrom(ranked).select("seq").where("place", ">", MAX_STORED_DECISIONS.perAccount);
  await tx.deleteFrom("decisions").where("seq", "in", excess).execute();
}

export function listDecisions(db: Sql, account: string, page: PageRequest): Promise<Page<DecisionRow>> {
  return pageOfQuery(db.selectFrom("decisions").selectAll().where("account_id", "=", account), page);
}

export async function hasDecisions(db: Sql): Promise<boolean> {
  return (await db.selectFrom("decisions").select("seq").limit(1).executeTakeFirst()) !== undefined;
}
