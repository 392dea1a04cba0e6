import { countPaying } from "~/billing/entitlements/entitlements";
import { type Finding, recordFixState, toFinding } from "~/billing/findings/findings";
import { tripsBrake } from "~/model/access-change";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";

export const AUTO_FIX_ACTOR = "autoFix";

type AutoFixScope =
  /** After a recheck: these accounts' findings, if no fix was tried on them yet. */
  | { accounts: string[] }
  /** After a run: every finding, and the revocations that an admin released. */
  | { released: Set<string | null> };

/** Queues the fixes that `app.autoFix` allows. Returns the revocations that the brake held. */
export async function queueAutoFixes(
  tx: Sql,
  { config, clock }: Services,
  scope: AutoFixScope,
): Promise<Finding[]> {
  const { autoFix } = config.app;
  if (autoFix === "none") return [];

  const open = await listAutoFixable(tx);
  const isReleased = ({ account }: Finding) => "released" in scope && scope.released.has(account);
  const revocations = autoFix === "all" ? open.filter(({ evidence }) => !evidence.stuck) : [];
  const unreleased = revocations.filter((finding) => !isReleased(finding));
  const held = tripsBrake(unreleased.length, await countPaying(tx)) ? unreleased : [];

  const allowed = [
    ...open.filter(({ evidence }) => evidence.stuck),
    ...(held.length > 0 ? revocations.filter(isReleased) : revocations),
  ];
  const due = allowed.filter(
    ({ account, fix }) => "released" in scope || (fix === null && scope.accounts.includes(account ?? "")),
  );
  for (const { id } of due) await recordFixState(tx, id, "pending", null);
  await enqueue(
    tx,
    due.map(({ id }) => ({ job: { kind: "fix", finding: id, actor: AUTO_FIX_ACTOR }, runAt: clock.now() })),
  );
  return held;
}

async function listAutoFixable(db: Sql): Promise<Finding[]> {
  const rows = await db
    .selectFrom("findings")
    .selectAll()
    .where("state", "=", "open")
    .where("origin", "=", "app")
    .execute();
  // A match by email is not enough evidence to grant or revoke access without a person's review.
  return rows
    .map(toFinding)
    .filter(
      ({ kind, evidence }) => kind !== "unlinked_payer" && !evidence.matchedByEmail && !evidence.possiblySame,
    );
}

/** The revocations that the brake holds back from `autoFix`, whether a run or a recheck found them. */
export async function listHeldAutoFixes(db: Sql, { autoFix }: Services["config"]["app"]): Promise<Finding[]> {
  if (autoFix !== "all") return [];
  const revocations = (await listAutoFixable(db)).filter(
    ({ evidence, fix }) => !evidence.stuck && fix?.state !== "pending",
  );
  return tripsBrake(revocations.length, await countPaying(db)) ? revocations : [];
}
