// Compares the versions that the app acts on with the present ones.
import type { Selectable } from "kysely";
import { loadBilling } from "~/accounts/facts";
import { payersOfAccount } from "~/accounts/links";
import { reportProblems } from "~/billing/findings/review";
import { enqueue } from "~/jobs/queue";
import type { Handlers } from "~/platform/jobs/worker";
import type { Cause } from "~/model/cause";
import type { Problem } from "~/model/findings";
import { groupBy } from "~/model/collections";
import type { Action } from "~/sdk/protocol";
import { outdatedSince, staleSessionOf, type Version } from "~/model/stale-session";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson } from "~db/json";
import type { Tables } from "~db/tables";

const VERSIONS_COMPARED = 50;

export type Acted = Selectable<Tables["acted_versions"]>;

export function lastActed(db: Sql, account: string): Promise<Acted | undefined> {
  return db.selectFrom("acted_versions").selectAll().where("account_id", "=", account).executeTakeFirst();
}

/** `actions` are oldest first. One that names an unknown account or version says nothing, and is dropped. */
export async function noteActions(tx: Sql, services: Services, actions: Action[]): Promise<void> {
  const { settleMs } = services.config.app;
  for (const [account, own] of groupBy(actions, (action) => action.account)) {
    let acted = await lastActed(tx, account);
    for (const { version, at } of own) {
      const versions = await versionsFrom(tx, account, version);
      if (versions.length === 0) continue;
      acted ??= { account_id: account, version, at, stale_version: null, stale_at: null };
      if (at >= acted.at) acted = { ...acted, version, at };
      const isStale = at >= (outdatedSince(versions) ?? Infinity) + settleMs;
      if (isStale && at >= (acted.stale_at ?? 0)) acted = { ...acted, stale_version: version, stale_at: at };
    }
    if (!acted) continue;
    await upsertAll(tx, "acted_versions", [acted], {
      key: ["account_id"],
      set: ["version", "at", "stale_version", "stale_at"],
    });
    if (acted.stale_version !== null) await reviewSession(tx, services, account, { kind: "session" });
  }
}

/** Opens, updates or closes the account's finding, by what the app last reported. */
export async function reviewSession(
  tx: Sql,
  services: Services,
  account: string,
  cause: Cause,
): Promise<void> {
  const problem = await problemOf(tx, services, account);
  await reportProblems(tx, "session", [{ account, problem }], cause, services.clock.now());
  if (problem) return;
  const over = { stale_version: null, stale_at: null };
  await tx.updateTable("acted_versions").set(over).where("account_id", "=", account).execute();
}

async function problemOf(tx: Sql, services: Services, account: string): Promise<Problem | null> {
  const now = services.clock.now();
  const acted = await lastActed(tx, account);
  if (!acted || acted.stale_version === null || acted.stale_at === null) return null;

  if (outdatedSince(await versionsFrom(tx, account, acted.version)) === null) {
    // Another session of the account may still be stale, so one good report is not yet proof.
    const quietAt = acted.stale_at + services.config.app.settleMs;
    if (now >= quietAt) return null;
    await enqueue(tx, [{ job: { kind: "session", account }, runAt: quietAt }]);
  }
  const payers = await payersOfAccount(tx, account);
  const billing = await loadBilling(tx, payers);
  const versions = await versionsFrom(tx, account, acted.stale_version);
  return staleSessionOf({ account, payers, billing, versions }, await services.catalog(tx), now);
}

/** That version and the latest after it, oldest first. Empty if there is no such version. */
async function versionsFrom(db: Sql, account: string, version: number): Promise<Version[]> {
  const own = db
    .selectFrom("entitlement_changes")
    .select(["version", "at", "after"])
    .where("account_id", "=", account);
  const first = await own.where("version", "=", version).executeTakeFirst();
  if (!first) return [];
  const later = await own
    .where("version", ">", version)
    .orderBy("version", "desc")
    .limit(VERSIONS_COMPARED)
    .execute();
  return [first, ...later.reverse()].map(({ after, ...row }) => ({ ...row, access: fromJson(after) }));
}

/** For a run: an entitlement that has changed back leaves an old session right again. */
export async function reviewOpenSessions(services: Services, run: string): Promise<void> {
  const { db } = services;
  const stale = db.read
    .selectFrom("acted_versions")
    .select("account_id")
    .where("stale_version", "is not", null);
  for (const { account_id } of await stale.execute())
    await db.write((tx) => reviewSession(tx, services, account_id, { kind: "session", run }));
}

export const sessionJobs: Pick<Handlers, "session"> = {
  session: {
    async run(services, jobs) {
      for (const { job } of jobs)
        await services.db.write((tx) => reviewSession(tx, services, job.account, { kind: "session" }));
    },
  },
};
