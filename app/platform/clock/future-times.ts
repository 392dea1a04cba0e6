// Corrects the stored times that a clock which was ahead has left, where work would otherwise wait for them.
// Records of what happened, such as the audit trail and runs, keep the times that they were given.
import { HOUR, MINUTE } from "~/model/time";
import { getState, setState } from "~/platform/install/state";
import { LEASE_MS } from "~/platform/jobs/lease";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { CLOCK_TOLERANCE_MS } from "./checked-clock";

/** Longer than a job's longest backoff. A job that is run early by mistake only schedules itself again. */
const LONGEST_JOB_WAIT_MS = HOUR + 10 * MINUTE;

/** `future` is the latest time that a right clock could have stored for something that has happened. */
type Times = { now: number; future: number };

export async function repairFutureTimes({ db, clock }: Services): Promise<void> {
  for (const repair of [repairQueues, repairRecords, repairFirstStart, resettleAccounts]) {
    await db.write((tx) => repair(tx, { now: clock.now(), future: clock.now() + CLOCK_TOLERANCE_MS }));
  }
}

async function repairQueues(tx: Sql, { now, future }: Times): Promise<void> {
  for (const table of ["jobs", "runs"] as const) {
    const leased = tx.updateTable(table).where("leased_until", ">", future + LEASE_MS);
    await leased.set({ leased_until: null }).execute();
  }
  const jobs = tx
    .updateTable("jobs")
    .set({ run_at: now })
    .where("run_at", ">", now + LONGEST_JOB_WAIT_MS);
  await jobs
    .where((is) => is("lane", "!=", "timers").or("key", "=", "prune").or("key", "is", null))
    .execute();

  await tx
    .updateTable("destinations")
    .set({ held_by: null, paused_until: 0 })
    .where("held_at", ">", future)
    .execute();
  await tx
    .updateTable("destinations")
    .set({ failing_since: now })
    .where("failing_since", ">", future)
    .execute();
  await tx
    .updateTable("messages")
    .set({ next_at: now, queued_at: now })
    .where("state", "in", ["pending", "failed"])
    .where((is) => {
      const attempts = is
        .selectFrom("message_attempts")
        .select("at")
        .whereRef("message_id", "=", "messages.id");
      return is.or([
        is("queued_at", ">", future),
        is.exists(attempts.where("at", ">", future)),
        is("channel", "=", "relay").and("next_at", ">", now + LONGEST_JOB_WAIT_MS),
      ]);
    })
    .execute();
}

async function repairRecords(tx: Sql, { now, future }: Times): Promise<void> {
  // A row that seems to have been read later is skipped by every other read.
  await tx.updateTable("app_rows").set({ read_at: 0 }).where("read_at", ">", future).execute();
  await tx.updateTable("app_rows").set({ agreed_at: now }).where("agreed_at", ">", future).execute();
  // So is a fact, when a run looks for objects that are gone or an event is close in time to a read.
  const facts = tx.updateTable("facts").where("unfinished", "=", 1).where("known_at", ">", future);
  await facts.where("asked_at", ">", future).set({ asked_at: now }).execute();
  await facts.set({ known_at: now }).execute();
  await tx.updateTable("orders").set({ checked_at: 0 }).where("checked_at", ">", future).execute();
  const findings = tx.updateTable("findings").where("state", "=", "open").where("opened_at", ">", future);
  await findings.set({ opened_at: now }).execute();
  for (const column of ["since", "found_at", "started_at", "ended_at"] as const)
    await tx.updateTable("leaks").set(column, now).where(column, ">", future).execute();
  const alerts = tx.updateTable("alerts").set({ live_key: null }).where("live_key", "is not", null);
  await alerts.where((is) => is("raised_at", ">", future).or("cleared_at", ">", future)).execute();
  await tx.deleteFrom("sign_in_attempts").where("at", ">", future).execute();
  await tx.deleteFrom("sale_attempts").where("at", ">", future).execute();

  if (((await getState(tx, "digestAt")) ?? 0) > future) await setState(tx, "digestAt", now);
  const windows = Object.values((await getState(tx, "listsRead")) ?? {});
  if (windows.some(({ to }) => to > future)) await setState(tx, "listsRead", {});
}

/** Payments from before the first start earn no credits. That start was no later than the first event. */
async function repairFirstStart(tx: Sql, { now, future }: Times): Promise<void> {
  if (((await getState(tx, "firstStart")) ?? 0) <= future) return;
  const first = await tx.selectFrom("event_attempts").select("at").orderBy("at").limit(1).executeTakeFirst();
  // A payment is made shortly before its event is processed.
  await setState(tx, "firstStart", Math.min(first?.at ?? now, now) - MINUTE);
}

/** An account that was settled at a time in the future may have lost access that it still has. */
async function resettleAccounts(tx: Sql, { now, future }: Times): Promise<void> {
  const accounts = await tx
    .selectFrom("entitlements")
    .select("account_id")
    .where("updated_at", ">", future)
    .execute();
  await enqueue(
    tx,
    accounts.map(({ account_id: account }) => ({ job: { kind: "timer", target: { account } }, runAt: now })),
  );
}
