// Reading Stripe is mostly waiting, and nearly every account turns out to have nothing new. So accounts are settled on
// their stored facts meanwhile, and one that this leaves as it is needs no second look unless Stripe says otherwise.
import { setTimeout as sleep } from "node:timers/promises";
import type { Settled } from "~/accounts/settle";
import { FIRST_TARGET, targetsAfter } from "~/billing/accounts/targets";
import type { Target, TargetCursor } from "~/platform/jobs/types";
import { distinct } from "~/model/collections";
import type { Sql } from "~db/database";
import type { ActiveRun } from "~/reconcile/runs/active-run";
import { applyWhere } from "~/reconcile/trial";

/** Fewer are compared in a moment anyway. */
const MIN_PAYING = 300;
/** Between batches, so that the readers keep their pace. */
const PAUSE_MS = 40;

const accountsIn = (targets: Target[]) =>
  targets.flatMap((target) => ("account" in target ? [target.account] : []));

/** Anything else is undone, and left for the comparison with its brake. */
const isSound = ({ version, credits, problems }: Settled) =>
  version === null && credits.moved === 0 && problems.length === 0;

/** Returns the accounts found sound by the time `read` ends. They are not saved: a resumed run looks again. */
export async function lookAheadDuring(run: ActiveRun, read: () => Promise<void>): Promise<Set<string>> {
  const sound = new Set<string>();
  let isReading = run.kind === "full" && run.report.paying >= MIN_PAYING;

  async function lookAhead(): Promise<void> {
    for (let cursor: TargetCursor | null = FIRST_TARGET; isReading && cursor?.over === "accounts"; ) {
      const { targets, next } = await targetsAfter(run.services.db.read, cursor);
      const refused = new Set((await applyWhere(run, { targets, only: () => false }, isSound)).flat());
      for (const account of accountsIn(targets.filter((target) => !refused.has(target)))) sound.add(account);
      cursor = next;
      await sleep(PAUSE_MS);
    }
  }

  const reading = read().finally(() => {
    isReading = false;
  });
  for (const ended of await Promise.allSettled([reading, lookAhead()]))
    if (ended.status === "rejected") throw ended.reason;
  return sound;
}

/** Leaves out the sound accounts, unless something is staged for them or they have a finding that may now close. */
export async function stillInDoubt(db: Sql, targets: Target[], sound: Set<string>): Promise<Target[]> {
  const accounts = accountsIn(targets).filter((account) => sound.has(account));
  if (accounts.length === 0) return targets;
  const staged = db
    .selectFrom("links")
    .select("account_id")
    .where("account_id", "in", accounts)
    .where(({ exists, selectFrom }) =>
      exists(selectFrom("staged_facts").select("id").whereRef("staged_facts.payer", "=", "links.payer")),
    );
  const found = db
    .selectFrom("findings")
    .select(["account_id", "live_key"])
    .where("account_id", "in", accounts);
  const rows = [
    ...(await staged.execute()),
    ...(await found.execute()).filter(({ live_key }) => live_key !== null),
  ];
  const inDoubt = distinct(rows.map(({ account_id }) => account_id));
  return targets.filter(
    (target) => !("account" in target && sound.has(target.account)) || inDoubt.includes(target.account),
  );
}
