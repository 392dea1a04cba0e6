// Decides whether access may be taken away without a person's review. The sweep and `app.autoFix` share one
// count of the accounts that lost access in the last 24 hours.

import {
  type HeldOrigin,
  type HeldSummary,
  listHeldAccounts,
  selectHeldFindings,
  summarizeHeld,
} from "~/billing/findings/holds";
import { tripsBrake } from "~/model/access-change";
import { DAY } from "~/model/time";
import type { Config } from "~/platform/config/config";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { lockNames } from "~db/locks";

const WINDOW_MS = DAY;

type BrakeQuestion = {
  origin: HeldOrigin;
  /** Every account whose revocation is waiting. */
  waiting: string[];
  /** The accounts that an admin released for this run. Null unless the run is a release. */
  released: Set<string | null> | null;
  paying: number;
  now: number;
};

type BrakeDecision = {
  isTripped: boolean;
  allows(account: string): boolean;
  /** Counts the revocations that are about to be applied or queued. Call it in the same transaction. */
  record(accounts: string[]): Promise<void>;
};

/** Makes one process at a time decide. Call it before reading what is waiting, and before locking accounts. */
export const lockBrake = (tx: Sql) => lockNames(tx, ["the brake"]);

export async function consultBrake(tx: Sql, question: BrakeQuestion): Promise<BrakeDecision> {
  const { origin, waiting, paying, now } = question;
  await lockBrake(tx);
  // A clock that was ahead must not make a revocation count for longer than the window.
  await tx.updateTable("revocations").set({ at: now }).where("at", ">", now).execute();

  // The window is counted back from when the hold began, so that a hold does not end just by waiting.
  const { since } = await summarizeHeld(tx, [origin]);
  const recent = await tx
    .selectFrom("revocations")
    .selectAll()
    .where("at", ">", Math.min(since ?? now, now) - WINDOW_MS)
    .execute();

  // After a release of the sweep's revocations, the app's rows of the same accounts may be fixed later.
  const releasedBefore = recent.filter(({ released }) => released && origin === "app");
  const released = new Set([
    ...(question.released ?? []),
    ...releasedBefore.map(({ account_id }) => account_id),
  ]);
  const unreleased = waiting.filter((account) => !released.has(account));
  const taken = recent.filter(({ released }) => !released).map(({ account_id }) => account_id);
  // A release takes only what its admin was shown.
  const holdsAll = question.released !== null || tripsBrake(new Set([...taken, ...unreleased]).size, paying);
  // What was held once waits for a release, however few accounts remain.
  const held = new Set(since === null ? [] : await listHeldAccounts(tx, origin));
  const allows = (account: string) => released.has(account) || !(holdsAll || held.has(account));

  return {
    isTripped: !waiting.every(allows),
    allows,
    record: (accounts) => recordRevocations(tx, accounts, released, now),
  };
}

function recordRevocations(tx: Sql, accounts: string[], released: Set<string | null>, at: number) {
  const rows = accounts.map((account) => ({
    account_id: account,
    at,
    released: Number(released.has(account)),
  }));
  return upsertAll(tx, "revocations", rows, { key: ["account_id"], set: ["at", "released"] });
}

/**
 * Counts a queued revocation from the time at which it is carried out. Returns false if the brake has not
 * allowed it within the window.
 */
export async function confirmRevocation(tx: Sql, account: string, now: number): Promise<boolean> {
  await lockBrake(tx);
  const confirmed = await tx
    .updateTable("revocations")
    .set({ at: now })
    .where("account_id", "=", account)
    .where("at", ">", now - WINDOW_MS)
    .returning("account_id")
    .executeTakeFirst();
  return confirmed !== undefined;
}

/** Starts the count again after an admin's release. Otherwise the next revocation would trip the brake. */
export async function resetBrake(tx: Sql): Promise<void> {
  await lockBrake(tx);
  await tx.updateTable("revocations").set({ released: 1 }).where("released", "=", 0).execute();
}

/** Lets `app.autoFix` take access from these accounts, and starts the count again. */
export async function releaseAccounts(tx: Sql, accounts: string[], now: number): Promise<void> {
  await resetBrake(tx);
  await recordRevocations(tx, accounts, new Set(accounts), now);
}

/** The accounts that the brake holds now, each counted once, whether a run or a recheck found it. */
export function loadHeldAccounts(db: Sql, { app }: Pick<Config, "app">): Promise<HeldSummary> {
  return summarizeHeld(db, listHeldOrigins(app));
}

/** Quicker than the whole summary, since SQLite counts distinct values in index order only if it does no more. */
export async function countHeldAccounts(db: Sql, { app }: Pick<Config, "app">): Promise<number> {
  const { accounts } = await selectHeldFindings(db, listHeldOrigins(app))
    .select(({ fn }) => fn.count<number>("account_id").distinct().as("accounts"))
    .executeTakeFirstOrThrow();
  return accounts;
}

export async function isAnyAccountHeld(db: Sql, { app }: Pick<Config, "app">): Promise<boolean> {
  const first = selectHeldFindings(db, listHeldOrigins(app)).select("account_id").limit(1);
  return (await first.executeTakeFirst()) !== undefined;
}

const listHeldOrigins = ({ autoFix }: Config["app"]): HeldOrigin[] =>
  autoFix === "all" ? ["drift", "app"] : ["drift"];
