import { z } from "zod";
import { linkPayer } from "~/billing/accounts/accounts";
import {
  auditFixRequest,
  closeByDecision,
  type Finding,
  getFinding,
  getOpenFinding,
  recordFixBasis,
  recordFixesPending,
  recordFixState,
} from "~/billing/findings/findings";
import { createOverride } from "~/billing/overrides/overrides";
import { loadSettleContext } from "~/billing/settle/load";
import { planByKey } from "~/model/catalog";
import { hasLimitByQuantity } from "~/model/seats";
import { toIso } from "~/model/time";
import { AppError } from "~/platform/errors";
import { enqueue, laneForRequest } from "~/platform/jobs/queue";
import type { JobOf } from "~/platform/jobs/types";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import { accountId, parseInput } from "~/platform/validation";
import { FixRefusedError } from "~/reconcile/watched-app/fix-types";
import { loadStoredAppRows } from "~/reconcile/watched-app/rows";
import { requireExclusiveLock } from "~db/locks";
import { AUTO_FIX_ACTOR, computeFixBasis, confirmAutoFix, queueAutoFixes } from "./auto-fix";
import { chooseRemedy } from "./remedies";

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
 * not.
 */
export async function requestFix(
  services: Services,
  id: string,
  input: unknown,
  { actor, linksAs }: FixRequester,
  lane = laneForRequest(1),
): Promise<void> {
  const chosen = parseInput(fixInput, input ?? {}).account;
  await services.db.write(async (tx) => {
    const context = await loadSettleContext(tx, services);
    const { now } = context;
    const finding = await getFinding(tx, id);
    // Another person or a webhook has already resolved the finding, which counts as success.
    if (finding.state === "resolved") return;
    if (finding.state === "dismissed") throw new AppError("conflict", "This finding was dismissed.");

    const { kind, payer } = finding;
    const linkTo = accountToLink(finding, chosen);
    if (linkTo && !linksAs)
      throw new AppError(
        "forbidden",
        'This fix links a payer to an account, and this key lacks the scope "accounts".',
      );
    if (linkTo) requireExclusiveLock(tx);
    await recordFixesPending(tx, [id]);
    await enqueue(tx, [{ job: { kind: "fix", finding: id, actor }, runAt: now, lane }]);
    await auditFixRequest(tx, finding, actor, now, linkTo);
    if (!linkTo || !payer || !linksAs) return;

    const isChoice = kind === "link_conflict";
    if (isChoice)
      await closeByDecision(tx, id, { state: "resolved", by: actor, note: `${linkTo} was chosen.`, at: now });
    await linkPayer(tx, context, { payer, account: linkTo, source: linksAs, actor, mayMove: isChoice });
  });
}

function accountToLink({ kind, evidence }: Finding, chosen: string | null | undefined): string | null {
  if (kind === "unlinked_payer" && !evidence.inApp && !evidence.awaitsApp)
    return chosen ?? evidence.suggestedAccount ?? null;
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

export const fixJobs: Pick<JobHandlers, "fix"> = {
  fix: {
    maxAttempts: 5,
    async run(services, jobs) {
      for (const { job } of jobs) await runFix(services, job);
    },
    onFailure: (tx, { job }, { message }) => recordFixState(tx, job.finding, "failed", message),
  },
};

async function runFix(services: Services, { finding: id, actor }: JobOf<"fix">): Promise<void> {
  const finding = await getFinding(services.db.read, id);
  // The finding closed while this job was waiting, so there is no reason to write to the app.
  if (finding.evidence.inApp && finding.state !== "open") return;
  if (actor === AUTO_FIX_ACTOR && !(await confirmAutoFix(services, finding))) return;

  const remedy = chooseRemedy(finding)(services, finding, { kind: "fix", ref: id, actor });
  const result = await remedy.catch((error) => {
    if (!(error instanceof FixRefusedError)) throw error;
    return { state: "failed", note: error.message } as const;
  });
  await services.db.write(async (tx) => {
    if (result.state !== "relayed") await recordFixState(tx, id, result.state, result.note);
    // The remedy may have updated the finding, so it is read again.
    const after = await getFinding(tx, id);
    if (after.state === "open" && after.evidence.inApp && !("notTried" in result))
      await recordFixBasis(tx, id, computeFixBasis(after, services.config.app));
    // A fix that gives keeps what the row has too much of, and that now has a finding of its own.
    if (finding.evidence.stuck && after.state === "resolved" && after.account !== null)
      await queueAutoFixes(tx, services, { accounts: [after.account] });
  });
}

/** Fixes the findings that a preview showed, so that none is fixed unseen. Returns how many were open. */
export async function requestFixes(
  services: Services,
  ids: string[],
  requester: FixRequester,
): Promise<number> {
  if (ids.length > MAX_FIXES_AT_ONCE)
    throw new AppError("invalid", `At most ${MAX_FIXES_AT_ONCE} findings can be fixed at once.`);
  const findings = await Promise.all(ids.map((id) => getFinding(services.db.read, id)));
  const open = findings.filter(({ state }) => state === "open");
  if (open.some(({ isHeld }) => isHeld))
    throw new AppError(
      "conflict",
      "The brake holds some of these changes. An admin can release them under Held changes.",
    );
  await Promise.all(
    open.map(({ id }) => requestFix(services, id, {}, requester, laneForRequest(open.length))),
  );
  return open.length;
}

/** Explains access that the team gave on purpose, with an override for the plan that the account has. */
export async function keepAsOverride(
  services: Services,
  id: string,
  terms: { reason: unknown; expiresAt: unknown; category?: unknown },
  actor: string,
) {
  const { kind, account, actual, evidence } = await getOpenFinding(services.db.read, id);
  if (account === null || evidence.stuck !== false || kind === "field_mismatch")
    throw new AppError("invalid", "This finding is not about access that could be kept.");
  // If the app only records "paid", any paid plan explains the finding.
  const catalog = await services.catalog(services.db.read);
  const { plans, defaultPlan } = catalog;
  const plan = actual ?? plans.find(({ key, addon }) => !addon && key !== defaultPlan.key)?.key;
  // Without the row's own quantity, its other seats would be unpaid, and autoFix would remove them.
  const row = evidence.inApp
    ? (await loadStoredAppRows(services.db.read, [account])).get(account)
    : undefined;
  const granted = planByKey(catalog, plan ?? null);
  const quantity = (granted && hasLimitByQuantity(granted) && row?.fields.quantity) || undefined;
  return createOverride(services, account, { effect: "grant", plan, quantity, ...terms }, actor);
}

/** Gives the plan that an unused payment was for, until the end of the time that it paid for. */
export async function givePaidTime(services: Services, id: string, reason: unknown, actor: string) {
  const { account, evidence } = await getOpenFinding(services.db.read, id);
  if (account === null || !evidence.paidFor)
    throw new AppError("invalid", "This finding is not about paid time that could still be given.");
  const { plan, until } = evidence.paidFor;
  // The time was paid for, so it must not count as a leak.
  const terms = { effect: "grant", plan, category: "paid_elsewhere", reason, expiresAt: toIso(until) };
  return createOverride(services, account, terms, actor);
}
