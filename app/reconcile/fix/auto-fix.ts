import { countPaying } from "~/billing/entitlements/entitlements";
import { type Finding, noteFix, toFinding } from "~/billing/findings/findings";
import { enqueue } from "~/jobs/queue";
import { tripsBrake } from "~/model/access-change";
import type { Services } from "~/services";
import type { Sql } from "~db/database";

export const AUTO_FIX_ACTOR = "autoFix";

type Scope =
  /** After a recheck: these accounts' findings, if no fix was tried on them yet. */
  | { accounts: string[] }
  /** After a run: every finding, and the revocations that an admin released. */
  | { released: Set<string | null> };

/** Queues the fixes that `app.autoFix` allows. Returns the revocations that the brake held. */
export async function queueAutoFixes(tx: Sql, { config, clock }: Services, scope: Scope): Promise<Finding[]> {
  const { autoFix } = config.app;
  if (autoFix === "none") return [];

  const open = await fixableUnseen(tx);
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
  for (const { id } of due) await noteFix(tx, id, "pending", null);
  await enqueue(
    tx,
    due.map(({ id }) => ({ job: { kind: "fix", finding: id, actor: AUTO_FIX_ACTOR }, runAt: clock.now() })),
  );
  return held;
}

async function fixableUnseen(db: Sql): Promise<Finding[]> {
  const rows = await db
    .selectFrom("findings")
    .selectAll()
    .where("state", "=", "open")
    .where("origin", "=", "app")
    .execute();
  // An email is not proof enough to give or take access with nobody looking.
  return rows
    .map(toFinding)
    .filter(
      ({ kind, evidence }) => kind !== "unlinked_payer" && !evidence.matchedByEmail && !evidence.possiblySame,
    );
}

/** The revocations that the brake is keeping `autoFix` from, whether a run or a recheck found them. */
export async function heldAutoFixes(db: Sql, { autoFix }: Services["config"]["app"]): Promise<Finding[]> {
  if (autoFix !== "all") return [];
  const revocations = (await fixableUnseen(db)).filter(
    ({ evidence, fix }) => !evidence.stuck && fix?.state !== "pending",
  );
  return tripsBrake(revocations.length, await countPaying(db)) ? revocations : [];
}
