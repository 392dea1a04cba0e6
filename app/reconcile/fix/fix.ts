// Requests and cancels fixes.
import { z } from "zod";
import { linkPayer } from "~/billing/accounts/accounts";
import { closeByDecision, type Finding, getFinding, getOpenFinding } from "~/billing/findings/findings";
import {
  describeFixRequest,
  markCanceled,
  recordFixBasis,
  recordFixesPending,
} from "~/billing/findings/fix-state";
import {
  changedError,
  findSkipReason,
  fingerprintOf,
  type ShownFinding,
  type SkipReason,
} from "~/billing/findings/shown";
import { findAccountOfPayer } from "~/billing/links/links";
import { loadSettleContext } from "~/billing/settle/load";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { enqueue, laneForRequest } from "~/platform/jobs/queue";
import type { Lane } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { accountId, parseInput } from "~/platform/validation";
import type { Sql } from "~db/database";
import { requireExclusiveLock } from "~db/locks";
import { computeFixBasis } from "./auto-fix";

/** Each fix makes several requests to Stripe. */
export const MAX_FIXES_AT_ONCE = 1000;

/** `account` is the account to link, for an unlinked payer or a link conflict. */
export const fixInput = z.object({ account: accountId.nullish() });

export type FixRequester = {
  actor: string;
  /** How a link is made, or null if the requester may not link. Only staff may undo an unlink by staff. */
  linksAs: "staff" | "api" | null;
};

/**
 * The one-click fix. If the remedy is a link, the link is made immediately. A job then rereads the payer from
 * Stripe and settles. The finding closes only if the problem is then gone. Otherwise its `fix` records why
 * not. Returns false if it was resolved already, which is no error.
 */
export async function requestFix(
  services: Services,
  id: string,
  input: unknown,
  requester: FixRequester,
  shown?: string,
): Promise<boolean> {
  const chosen = parseInput(fixInput, input ?? {}).account;
  return services.db.write(async (tx) => {
    const finding = await getFinding(tx, id);
    if (chosen && (await isLinkedAlready(tx, finding, chosen))) return false;
    const skipped = findSkipReason(finding, shown);
    if (skipped === "closed") return false;
    if (skipped === "dismissed")
      throw new AppError("conflict", "This finding was dismissed. Reopen it to fix it.");
    if (skipped) throw changedError(finding);
    await queueFix(tx, services, finding, requester, laneForRequest(1), accountToLink(finding, chosen));
    return true;
  });
}

/** Fixes the findings as a preview showed them. Returns, in order, why each was skipped, or null if it was not. */
export async function requestFixes(
  services: Services,
  findings: ShownFinding[],
  requester: FixRequester,
): Promise<(SkipReason | null)[]> {
  if (findings.length > MAX_FIXES_AT_ONCE)
    throw new AppError("invalid", `At most ${MAX_FIXES_AT_ONCE} findings can be fixed at once.`);
  const lane = laneForRequest(findings.length);
  const request = async (tx: Sql, { id, shown }: ShownFinding) => {
    const finding = await getFinding(tx, id);
    const skipped = findSkipReason(finding, shown) ?? (finding.isHeld ? "held" : null);
    if (!skipped) await queueFix(tx, services, finding, requester, lane, accountToLink(finding, null));
    return skipped;
  };
  // An unknown id must fail the request before any of it is done.
  for (const { id } of findings) await getFinding(services.db.read, id);
  return Promise.all(findings.map((finding) => services.db.write((tx) => request(tx, finding))));
}

async function queueFix(
  tx: Sql,
  services: Services,
  finding: Finding,
  { actor, linksAs }: FixRequester,
  lane: Lane,
  linkTo: string | null,
): Promise<void> {
  const { id, kind, payer } = finding;
  const context = await loadSettleContext(tx, services);
  const { now } = context;
  if (linkTo && !linksAs)
    throw new AppError(
      "forbidden",
      'This fix links a payer to an account, and this key lacks the scope "accounts".',
    );
  if (linkTo) requireExclusiveLock(tx);
  const request = await recordFixesPending(tx, [id]);
  const job = { kind: "fix", finding: id, actor, request, shown: fingerprintOf(finding) } as const;
  await enqueue(tx, [{ job, runAt: now, lane }]);
  await recordAudit(tx, describeFixRequest(finding, actor, now, linkTo));
  if (!linkTo || !payer || !linksAs) return;

  const isChoice = kind === "link_conflict";
  if (isChoice)
    await closeByDecision(tx, id, { state: "resolved", by: actor, note: `${linkTo} was chosen.`, at: now });
  await linkPayer(tx, context, { payer, account: linkTo, source: linksAs, actor, mayMove: isChoice });
}

const awaitsLink = ({ kind, state, evidence }: Finding) =>
  state === "open" &&
  (kind === "link_conflict" || (kind === "unlinked_payer" && !evidence.inApp && !evidence.awaitsApp));

/** Two people may decide on one payer at once. The second gets an error if they chose another account. */
async function isLinkedAlready(db: Sql, finding: Finding, chosen: string): Promise<boolean> {
  if (awaitsLink(finding) || finding.state === "dismissed" || !finding.payer) return false;
  const linked = await findAccountOfPayer(db, finding.payer);
  if (linked === chosen) return true;
  if (linked === null)
    throw new AppError("conflict", "This finding has closed, so nothing was linked.", "account");
  if (finding.state === "open" && finding.kind !== "unlinked_payer" && !finding.evidence.inApp) return false;
  throw new AppError(
    "conflict",
    `This customer is already linked to ${linked}, so nothing was changed.`,
    "account",
  );
}

function accountToLink(finding: Finding, chosen: string | null | undefined): string | null {
  const { kind, evidence } = finding;
  if (kind === "unlinked_payer" && awaitsLink(finding)) return chosen ?? evidence.suggestedAccount ?? null;
  if (!chosen) return null;
  if (kind !== "link_conflict")
    throw new AppError("invalid", "This finding is not fixed by linking an account.", "account");
  if (evidence.claimants?.includes(chosen)) return chosen;
  throw new AppError(
    "invalid",
    `Choose one of the accounts that claim it: ${evidence.claimants?.join(", ")}.`,
    "account",
  );
}

/** Withdraws a fix that is waiting for an attempt, or that failed and `app.autoFix` might try again. */
export function cancelFix(services: Services, id: string, actor: string): Promise<Finding> {
  return services.db.write(async (tx) => {
    const finding = await getOpenFinding(tx, id);
    const { kind, account, fix } = finding;
    if (!fix?.canCancel) {
      const why = fix?.state === "pending" ? "is being applied now" : "is not waiting any more";
      throw new AppError("conflict", `The fix ${why}, so it cannot be canceled.`);
    }
    const at = services.clock.now();
    await markCanceled(tx, id, "The fix was canceled, and will not be tried again.");
    await recordFixBasis(tx, id, computeFixBasis(finding, services.config.app));
    await recordAudit(tx, {
      at,
      actor,
      action: "finding.fix_canceled",
      account,
      subject: id,
      details: { kind },
    });
    return getFinding(tx, id);
  }, "exclusive");
}
