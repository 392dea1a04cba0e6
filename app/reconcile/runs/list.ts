import { surplus } from "~/model/access-change";
import type { RunKind } from "./types";
import { latestRun, listRunChanges, listRuns, type Run, type RunChange, toRun } from "./runs";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { PageRequest } from "~db/paging";
import { withEmails } from "~/billing/accounts/people";

export const runningRun = (db: Sql) => latestRun(db, { kinds: ["full"], finished: false });

/** The last run that got as far as comparing every account. */
export async function lastComparison(db: Sql): Promise<Run | null> {
  const compared = db
    .selectFrom("runs")
    .selectAll()
    .where("kind", "=", "full")
    .where("state", "in", ["done", "held"]);
  const row = await compared.orderBy("seq", "desc").limit(1).executeTakeFirst();
  return row ? toRun(row) : null;
}

/** Each with how many findings it opened, whether or not it repaired them too. */
export async function pageOfRuns(db: Sql, kind: RunKind, page: PageRequest) {
  const { data, next } = await listRuns(db, { kinds: [kind] }, page);
  const counts = await inChunks(data, (runs) =>
    db
      .selectFrom("findings")
      .select(({ fn }) => ["run_id", fn.countAll().as("count")])
      .where(
        "run_id",
        "in",
        runs.map(({ id }) => id),
      )
      .groupBy("run_id")
      .execute(),
  );
  const foundBy = ({ id }: Run) => Number(counts.find(({ run_id }) => run_id === id)?.count ?? 0);
  return { data: data.map((run) => ({ ...run, found: foundBy(run) })), next };
}

export type ChangeRow = Awaited<ReturnType<typeof listChanges>>["data"][number];

export async function listChanges(
  db: Sql,
  filter: { run: string; outcome?: RunChange["outcome"] },
  page: PageRequest,
) {
  const { data, next } = await listRunChanges(db, filter, page);
  const changes = data.map(({ before, after, ...change }) => ({
    ...change,
    from: before.plan,
    to: after.plan,
    loses: surplus(before, after),
    gains: surplus(after, before),
  }));
  return { data: await withEmails(db, changes), next };
}
