import { withEmails } from "~/billing/accounts/people";
import { extraFeatures, listLimitChanges } from "~/model/access-change";
import { findHeldCatalog } from "~/platform/install/catalogs";
import type { Services } from "~/platform/services";
import { isAnyAccountHeld } from "~/reconcile/brake/brake";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { PageRequest } from "~db/paging";
import {
  findLastComparisonRun,
  findLatestRun,
  listRunChanges,
  listRuns,
  type Run,
  type RunChange,
} from "./runs";
import type { RunKind } from "./types";

export const RUN_LISTS = ["full", "catch_up", "dry_run"] as const;

export const findRunningRun = (db: Sql) => findLatestRun(db, { kinds: ["full"], finished: false });

/** Adds to each run the number of findings that it opened, including those that it also repaired. */
export async function listRunRows(db: Sql, kind: RunKind, page: PageRequest) {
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

export type RunChangeRow = Awaited<ReturnType<typeof listRunChangeRows>>["data"][number];

export async function listRunChangeRows(
  db: Sql,
  filter: { run: string; outcome?: RunChange["outcome"] },
  page: PageRequest,
) {
  const { data, next } = await listRunChanges(db, filter, page);
  const changes = data.map(({ before, after, ...change }) => ({
    ...change,
    from: before.plan,
    to: after.plan,
    loses: extraFeatures(before, after),
    gains: extraFeatures(after, before),
    limits: listLimitChanges(before, after),
  }));
  return { data: await withEmails(db, changes), next };
}

/** Each full run supersedes earlier ones, so only the last run that compared accounts can be held. */
export async function findHeldRun(db: Sql): Promise<Run | null> {
  const run = await findLastComparisonRun(db);
  return run?.state === "held" ? run : null;
}

export async function countHeldChanges(services: Services): Promise<number> {
  const db = services.db.read;
  return [
    (await isAnyAccountHeld(db, services.config)) || (await findHeldRun(db)),
    await findHeldCatalog(db),
  ].filter(Boolean).length;
}
