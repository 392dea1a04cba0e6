import { countPaying } from "~/billing/entitlements/entitlements";
import { type Finding, type FindingRecord, toFinding } from "~/billing/findings/findings";
import {
  describeFixRequest,
  type FixRequestRef,
  type FixSubject,
  recordFixesPending,
  recordFixProgress,
} from "~/billing/findings/fix-state";
import { listHeldAccounts, markFindingsHeld, markHeld } from "~/billing/findings/holds";
import { loadUnconfirmedLinkTimes } from "~/billing/links/links";
import { distinct } from "~/model/collections";
import { HOUR } from "~/model/time";
import { recordAudits } from "~/platform/audit/trail";
import type { AppConfig } from "~/platform/config/app";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import { sha256Hex } from "~/platform/tokens";
import { confirmRevocation, consultBrake, lockBrake } from "~/reconcile/brake/brake";
import { listWrittenFields } from "~/reconcile/watched-app/write-row";
import { chunks, inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fieldToWrite } from "./fields";

export const AUTO_FIX_ACTOR = "autoFix";

/** A customer whose lockout is newer than this has probably just paid, and is waiting. */
const BUYER_WAITS_MS = HOUR;

type AutoFixScope =
  /** After a recheck: these accounts' findings. */
  | { accounts: string[] }
  /** After a run: every finding, and the revocations that an admin released. */
  | { released: Set<string | null> | null };

/** Queues the fixes that `app.autoFix` allows. Returns the revocations that the brake held. */
export async function queueAutoFixes(tx: Sql, services: Services, scope: AutoFixScope): Promise<DueFix[]> {
  const { config, clock } = services;
  const isRun = "released" in scope;
  if (config.app.autoFix === "none" && !isRun) return [];

  await lockBrake(tx);
  const due = await listDueFixes(tx, config.app, scope);
  const revocations = due.filter(({ isGrant }) => !isGrant);
  const held = isRun || revocations.length > 0 ? await holdRevocations(tx, services, revocations, scope) : [];

  const isHeld = new Set(held);
  const allowed = due.filter((finding) => !isHeld.has(finding));
  for (const batch of chunks(allowed)) {
    const request = await recordFixesPending(
      tx,
      batch.map(({ id }) => id),
    );
    const now = clock.now();
    await recordAudits(
      tx,
      batch.map((fix) => describeFixRequest(fix, AUTO_FIX_ACTOR, now)),
    );
    // The app gets its settling time to name the customer in another row. The fix reads the app before it writes.
    const linkedAt = await loadUnconfirmedLinkTimes(tx, accountsOf(batch));
    await enqueue(
      tx,
      batch.map(({ id, account, isGrant, since }) => ({
        job: { kind: "fix", finding: id, actor: AUTO_FIX_ACTOR, request },
        runAt: Math.max(now, Math.min(linkedAt.get(account) ?? 0, now) + config.app.settleMs),
        lane: !isRun && isGrant && now - since < BUYER_WAITS_MS ? "urgent" : "bulk",
      })),
    );
  }
  return held;
}

export type DueFix = FixSubject & { since: number; isGrant: boolean };

/** There may be tens of thousands, so they are read in batches and their evidence is dropped. */
async function listDueFixes(tx: Sql, app: AppConfig, scope: AutoFixScope): Promise<DueFix[]> {
  const toDueFixes = (rows: FindingRecord[]) =>
    rows
      .map(toFinding)
      .filter((finding) => isDue(finding, app, "released" in scope))
      .map((finding): DueFix => {
        const { id, account, kind, expected, actual, field, expectedValue, actualValue, since } = finding;
        const isGrant = Boolean(finding.evidence.stuck);
        return { id, account, kind, expected, actual, field, expectedValue, actualValue, since, isGrant };
      });
  const open = selectOpenInApp(tx);
  if ("accounts" in scope)
    return inChunks(scope.accounts, async (chunk) =>
      toDueFixes(await open.where("account_id", "in", chunk).execute()),
    );
  const all = await open.clearSelect().select("seq").orderBy("seq").execute();
  return inChunks(
    all.map(({ seq }) => seq),
    async (chunk) =>
      toDueFixes(
        await tx.selectFrom("findings").selectAll().where("seq", "in", chunk).orderBy("seq").execute(),
      ),
  );
}

const selectOpenInApp = (db: Sql) =>
  db.selectFrom("findings").selectAll().where("state", "=", "open").where("origin", "=", "app");

const accountsOf = (findings: Pick<Finding, "account">[]) => distinct(findings.map(({ account }) => account));

function isAutoFixable(finding: Finding, { autoFix, watch }: AppConfig): boolean {
  const { evidence } = finding;
  if (autoFix === "none" || (autoFix === "grants" && !evidence.stuck) || evidence.awaitsApp) return false;
  const field = fieldToWrite(finding);
  const written = watch ? listWrittenFields(watch) : [];
  // With nothing to write with, the fix is the relay.
  if (!field || (written.length > 0 && !written.includes(field))) return false;
  // A payment with no invoice may have bought this access, which only a person can judge.
  if (evidence.barePayments) return false;
  // A match by email is not enough evidence to grant or revoke access without a person's review.
  return !evidence.matchedByEmail && !evidence.possiblySame;
}

function isDue(finding: Finding, app: AppConfig, isRun: boolean): boolean {
  const { fix, fixBasis } = finding;
  if (!isAutoFixable(finding, app) || fix?.state === "pending" || fix?.state === "retrying") return false;
  if (fix === null) return true;
  // Only staff may ask again for a removal that they canceled.
  if (fix.state === "canceled" && !finding.evidence.stuck) return false;
  if (fixBasis !== null) return fixBasis !== computeFixBasis(finding, app);
  // The fix met an error that may pass, or stopped before it reached the app.
  return isRun;
}

/** A hash of what decides a fix's outcome. While it stays the same, a fix would only do the same again. */
export function computeFixBasis(finding: Finding, app: AppConfig): string {
  const { kind, expected, actual, field, expectedValue, actualValue, evidence } = finding;
  const { watch, relay, planValues } = app;
  // Credentials are left out, because a password could be guessed from a fast hash.
  const addresses = [watch?.database ?? watch?.connector?.url, relay?.url].map(
    (url) => url?.replace(/\/\/.*@/, "//").split("?")[0],
  );
  // One statement is hashed as plain text, so that the hashes that 0.1.0 stored still match.
  const fix = watch?.fix?.length === 1 ? watch.fix[0] : watch?.fix;
  const basis = [expected, actual, evidence.objects, watch?.query, fix, planValues, addresses];
  return sha256Hex(JSON.stringify(field ? [...basis, kind, field, expectedValue, actualValue] : basis));
}

/** Returns those that must wait for an admin, and counts the others as taken. */
async function holdRevocations(
  tx: Sql,
  { config, clock }: Services,
  revocations: DueFix[],
  scope: AutoFixScope,
): Promise<DueFix[]> {
  const now = clock.now();
  const accounts = accountsOf(revocations);
  const heldBefore = await listHeldAccounts(tx, "app");
  const isRun = "released" in scope;
  const others = isRun ? [] : [...heldBefore, ...(await listUndecidedAccounts(tx, config.app))];
  const brake = await consultBrake(tx, {
    origin: "app",
    waiting: [...accounts, ...others],
    released: isRun ? scope.released : null,
    paying: await countPaying(tx),
    now,
  });
  await brake.record(accounts.filter(brake.allows));

  const held = new Set(accounts.filter((account) => !brake.allows(account)));
  const heldFindings = revocations.filter(({ account }) => held.has(account ?? ""));
  await markFindingsHeld(
    tx,
    heldFindings.map(({ id }) => id),
    now,
  );
  const noLongerHeld = isRun ? heldBefore.filter((account) => !held.has(account)) : [];
  await markHeld(tx, "app", noLongerHeld, null);
  return heldFindings;
}

/** The revocations that a run in progress has found, and will put to the brake only at its end. */
async function listUndecidedAccounts(db: Sql, app: AppConfig): Promise<string[]> {
  const rows = await selectOpenInApp(db)
    .where("stuck", "=", 0)
    .where("held_at", "is", null)
    .where("fix_state", "is", null)
    .execute();
  return accountsOf(
    rows.map(toFinding).filter((finding) => !finding.evidence.stuck && isAutoFixable(finding, app)),
  );
}

/**
 * Whether a queued automatic fix may still run. While it waited, the config may have changed, or the finding
 * may have turned from a grant into a revocation that the brake has not seen.
 */
export async function confirmAutoFix(
  services: Services,
  finding: Finding,
  request: FixRequestRef,
): Promise<boolean> {
  const { account, evidence } = finding;
  const isAllowed = isAutoFixable(finding, services.config.app);
  if (isAllowed && evidence.stuck) return true;

  return services.db.write(async (tx) => {
    const now = services.clock.now();
    if (isAllowed && account !== null && (await confirmRevocation(tx, account, now))) return true;
    await recordFixProgress(tx, request, { state: null });
    if (account !== null) await enqueue(tx, [{ job: { kind: "recheck", target: { account } }, runAt: now }]);
    return false;
  });
}
