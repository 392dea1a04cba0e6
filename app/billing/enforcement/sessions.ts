// Detects stale sessions by comparing the entitlement versions that the app acts on with the current
// versions.

import type { Selectable } from "kysely";
import { reportProblems } from "~/billing/findings/review";
import { updateLeaks } from "~/billing/leaks/update";
import { loadAccountBilling } from "~/billing/links/links";
import { loadSettleContext } from "~/billing/settle/load";
import type { Cause } from "~/model/cause";
import { groupBy } from "~/model/collections";
import type { Problem } from "~/model/findings";
import { detectStaleSession, type EntitlementVersion, outdatedSince } from "~/model/stale-session";
import { enqueue } from "~/platform/jobs/queue";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import type { ReportedAction } from "~/sdk/protocol";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson } from "~db/json";
import { lockRows } from "~db/locks";
import type { Tables } from "~db/tables";

const VERSIONS_COMPARED = 50;

type ActedVersion = Selectable<Tables["acted_versions"]>;

export function findActedVersion(db: Sql, account: string): Promise<ActedVersion | undefined> {
  return db.selectFrom("acted_versions").selectAll().where("account_id", "=", account).executeTakeFirst();
}

/** `actions` must be oldest first. An action with an unknown account or version is ignored. */
export async function recordActedVersions(
  tx: Sql,
  services: Services,
  actions: ReportedAction[],
): Promise<void> {
  const { settleMs } = services.config.app;
  for (const [account, ofAccount] of groupBy(actions, (action) => action.account)) {
    let acted = await findActedVersion(tx, account);
    for (const { version, at } of ofAccount) {
      const versions = await loadVersionsSince(tx, account, version);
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

/** Opens, updates or closes the account's stale-session finding, based on the app's latest report. */
export async function reviewSession(
  tx: Sql,
  services: Services,
  account: string,
  cause: Cause,
): Promise<void> {
  await lockRows(tx, "accounts", [account]);
  const problem = await findStaleSessionProblem(tx, services, account);
  const context = await loadSettleContext(tx, services);
  await reportProblems(tx, "session", [{ account, problem }], cause, context.now);
  await updateLeaks(tx, context, [{ target: { account }, mayBegin: problem !== null }]);
  if (problem) return;
  const cleared = { stale_version: null, stale_at: null };
  await tx.updateTable("acted_versions").set(cleared).where("account_id", "=", account).execute();
}

async function findStaleSessionProblem(
  tx: Sql,
  services: Services,
  account: string,
): Promise<Problem | null> {
  const now = services.clock.now();
  const acted = await findActedVersion(tx, account);
  if (!acted || acted.stale_version === null || acted.stale_at === null) return null;

  if (outdatedSince(await loadVersionsSince(tx, account, acted.version)) === null) {
    // Another session of the account may still be stale, so one up-to-date report does not close the finding
    // yet.
    const quietAt = acted.stale_at + services.config.app.settleMs;
    if (now >= quietAt) return null;
    await enqueue(tx, [{ job: { kind: "session", account }, runAt: quietAt }]);
  }
  const { payers, billing } = await loadAccountBilling(tx, account);
  const versions = await loadVersionsSince(tx, account, acted.stale_version);
  return detectStaleSession({ account, payers, billing, versions }, await services.catalog(tx), now);
}

/** The given version and the most recent ones after it, oldest first. Empty if it does not exist. */
async function loadVersionsSince(db: Sql, account: string, version: number): Promise<EntitlementVersion[]> {
  const ofAccount = db
    .selectFrom("entitlement_changes")
    .select(["version", "at", "after"])
    .where("account_id", "=", account);
  const first = await ofAccount.where("version", "=", version).executeTakeFirst();
  if (!first) return [];
  const later = await ofAccount
    .where("version", ">", version)
    .orderBy("version", "desc")
    .limit(VERSIONS_COMPARED)
    .execute();
  return [first, ...later.reverse()].map(({ after, ...row }) => ({ ...row, access: fromJson(after) }));
}

/** Reviews every stale session in a run. If an entitlement changed back, an old session is right again. */
export async function reviewOpenSessions(services: Services, run: string): Promise<void> {
  const { db } = services;
  const stale = db.read
    .selectFrom("acted_versions")
    .select("account_id")
    .where("stale_version", "is not", null);
  for (const { account_id } of await stale.execute())
    await db.write((tx) => reviewSession(tx, services, account_id, { kind: "session", run }));
}

export const sessionJobs: Pick<JobHandlers, "session"> = {
  session: {
    async run(services, jobs) {
      for (const { job } of jobs)
        await services.db.write((tx) => reviewSession(tx, services, job.account, { kind: "session" }));
    },
  },
};
