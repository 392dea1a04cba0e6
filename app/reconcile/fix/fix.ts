import { z } from "zod";
import { linkPayer } from "~/billing/accounts/accounts";
import { createOverride } from "~/billing/overrides/overrides";
import { momentOf } from "~/accounts/settle";
import { recordAct } from "~/platform/audit/trail";
import { closeByDecision, type Finding, findingById, noteFix, openFindingById } from "~/billing/findings/findings";
import { queueReplays } from "~/webhooks/inbound/replay";
import { enqueue } from "~/jobs/queue";
import type { Handlers } from "~/platform/jobs/worker";
import type { FindingKind } from "~/model/findings";
import { accountId, parseInput } from "~/platform/validation";
import type { JobOf } from "~/platform/jobs/types";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import { isStripeFailure } from "~/stripe/failure";
import { resync } from "~/billing/sync/resync";
import { watchedApp } from "~/watch/app";
import { mend } from "./write-to-app";
import { recheck } from "~/reconcile/watched-app/recheck";
import type { Sql } from "~db/database";
import { fixSession } from "~/reconcile/fix-session";

/** Each fix is several requests to Stripe. */
export const MAX_FIXES_AT_ONCE = 1000;

/** `account` says whom to link, for an unlinked payer or a link conflict. */
export const fixInput = z.object({ account: accountId.nullish() });

/**
 * The one click. Where a link is the remedy it is made at once. Then a job reads the payer from Stripe again
 * and settles. The finding closes only if that shows the problem gone; if not, its `fix` says why.
 */
export async function requestFix(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
): Promise<void> {
  const chosen = parseInput(fixInput, input ?? {}).account;
  await services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    const { now } = moment;
    const finding = await findingById(tx, id);
    // Someone else, or a webhook, got there first. That is what was wanted.
    if (finding.state === "resolved") return;
    if (finding.state === "dismissed") throw new Refusal("conflict", "This finding was dismissed.");

    const { kind, payer } = finding;
    const linkTo = accountToLink(finding, chosen);
    const details = { kind, expected: finding.expected, actual: finding.actual, linkedTo: linkTo };
    await recordAct(tx, {
      at: now,
      actor,
      action: "finding.fixed",
      account: linkTo ?? finding.account,
      subject: id,
      details,
    });
    await noteFix(tx, id, "pending", null);
    await enqueue(tx, [{ job: { kind: "fix", finding: id, actor }, runAt: now }]);
    if (!linkTo || !payer) return;

    const isChoice = kind === "link_conflict";
    if (isChoice)
      await closeByDecision(tx, id, { state: "resolved", by: actor, note: `${linkTo} was chosen.`, at: now });
    await linkPayer(tx, moment, { payer, account: linkTo, source: "staff", actor, mayMove: isChoice });
  });
}

function accountToLink({ kind, evidence }: Finding, chosen: string | null | undefined): string | null {
  if (kind === "unlinked_payer" && !evidence.inApp) return chosen ?? evidence.suggestedAccount ?? null;
  if (!chosen) return null;
  if (kind !== "link_conflict")
    throw new Refusal("invalid", "This finding is not fixed by linking an account.", "account");
  if (evidence.claimants?.includes(chosen)) return chosen;
  throw new Refusal(
    "invalid",
    `Choose one of the accounts that claim it: ${evidence.claimants?.join(", ")}.`,
    "account",
  );
}

export const fixJobs: Pick<Handlers, "fix"> = {
  fix: {
    maxAttempts: 5,
    async run(services, jobs) {
      for (const { job } of jobs) await fix(services, job);
    },
    onFailure: (tx, { job }, { message }) => noteFix(tx, job.finding, "failed", message),
  },
};

async function fix(services: Services, { finding: id, actor }: JobOf<"fix">): Promise<void> {
  const { db, clock } = services;
  const finding = await findingById(db.read, id);
  const { inApp, stuck, possiblySame, events = [], why = "" } = finding.evidence;
  // It closed by itself while this was waiting, and with it the reason to touch the app.
  if (inApp && finding.state !== "open") return;

  const cause = { kind: "fix", ref: id, actor } as const;
  let { account } = finding;
  if (finding.kind === "stale_session" && account) return fixSession(services, account, cause);

  let stripeIsFresh = true;
  try {
    account = await resync(services, finding, cause);
  } catch (error) {
    // Stripe being down is no reason to keep a known payer locked out of the app.
    if (!(inApp && stuck && isStripeFailure(error))) throw error;
    stripeIsFresh = false;
  }
  if (!inApp) await db.write(async (tx) => queueReplays(tx, await unapplied(tx, events), actor, clock.now()));

  // Reading Stripe again can turn a grant into a revocation, which nobody has asked for.
  const mayTake = stuck ? "nothing" : "anything";
  const app = await watchedApp(services);
  const mending =
    app && account && (inApp || REACHES_THE_APP.includes(finding.kind))
      ? await mend(services, app, { account, cause, stripeIsFresh, mayTake, warnedOf: possiblySame })
      : null;
  if (!inApp && app && account) await recheck(services, app, [{ account }], cause);

  const note =
    mending?.outcome === "no_effect" && inApp
      ? mending.note
      : `Stripe was read again, and this is still so. ${why}`.trim();
  if (!inApp || mending?.outcome !== "relayed") await db.write((tx) => noteFix(tx, id, "no_effect", note));
}

/** Whoever fixes one of these wants the customer's access put right, wherever it is kept. */
const REACHES_THE_APP: FindingKind[] = ["locked_out", "unpaid_access", "wrong_plan", "unlinked_payer"];

async function unapplied(tx: Sql, events: string[]): Promise<string[]> {
  const query = tx.selectFrom("events").select("id").where("state", "in", ["ignored", "dead"]);
  return events.length === 0 ? [] : (await query.where("id", "in", events).execute()).map(({ id }) => id);
}

/** For a whole incident. `ids` are those of the preview, so that nothing is fixed unseen. Returns how many were still open. */
export async function requestFixes(services: Services, ids: string[], actor: string): Promise<number> {
  if (ids.length > MAX_FIXES_AT_ONCE)
    throw new Refusal("invalid", `At most ${MAX_FIXES_AT_ONCE} findings can be fixed at once.`);
  const findings = await Promise.all(ids.map((id) => findingById(services.db.read, id)));
  const open = findings.filter(({ state }) => state === "open");
  await Promise.all(open.map(({ id }) => requestFix(services, id, {}, actor)));
  return open.length;
}

/** For access that the team gave on purpose: an override of the plan that the account has, which explains it. */
export async function keepAsOverride(
  services: Services,
  id: string,
  terms: { reason: unknown; expiresAt: unknown },
  actor: string,
) {
  const { account, actual, evidence } = await openFindingById(services.db.read, id);
  if (account === null || evidence.stuck !== false)
    throw new Refusal("invalid", "This finding is not about access that could be kept.");
  // Where the app says only "paid", any paid plan explains it.
  const { plans, defaultPlan } = await services.catalog(services.db.read);
  const plan = actual ?? plans.find(({ key, addon }) => !addon && key !== defaultPlan.key)?.key;
  return createOverride(services, account, { effect: "grant", plan, ...terms }, actor);
}
