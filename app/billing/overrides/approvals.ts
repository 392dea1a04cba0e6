// Long overrides need a second person's approval.
import { z } from "zod";
import { loadSettleContext, type SettleContext } from "~/billing/settle/load";
import { DAY } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput, reasonText } from "~/platform/validation";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import { findApprovalObstacle } from "./obstacles";
import { activateOverride, type OverrideProposal, overrideAuditDetails } from "./store";
import { parseStoredTerms, validateOverrideTerms } from "./terms";

/** Overrides separated by less than this gap count as one. */
const MAX_GAP_MS = DAY;

export async function grantOrRequestApproval(
  tx: Sql,
  { config }: Services,
  context: SettleContext,
  proposal: OverrideProposal,
) {
  const { approvalOverDays } = config.overrides;
  const { id, account, terms, expiresAt, actor } = proposal;
  const { now } = context;
  if (
    approvalOverDays === undefined ||
    expiresAt - (await findContinuousStart(tx, proposal, now)) <= approvalOverDays * DAY
  ) {
    await activateOverride(tx, context, proposal, null);
    return { id, waiting: false };
  }
  const times = { created_at: now, expires_at: expiresAt };
  await tx
    .insertInto("override_requests")
    .values({ id, account_id: account, terms: toJson(terms), actor, state: "waiting", ...times })
    .execute();
  await recordAudit(tx, {
    at: now,
    actor,
    action: "override.requested",
    account,
    subject: id,
    details: overrideAuditDetails(proposal),
  });
  return { id, waiting: true };
}

/**
 * Returns the start of the unbroken series of similar overrides, so that consecutive short ones cannot bypass
 * the limit. All plan overrides count as similar.
 */
async function findContinuousStart(
  tx: Sql,
  { account, terms: { effect, feature } }: OverrideProposal,
  now: number,
): Promise<number> {
  const earlier = await tx
    .selectFrom("overrides")
    .select(["created_at", "ended_at", "expires_at"])
    .where("account_id", "=", account)
    .where("effect", "=", effect)
    .where("feature", feature === null ? "is" : "=", feature)
    .orderBy("seq", "desc")
    .execute();
  let since = now;
  for (const { created_at, ended_at, expires_at } of earlier) {
    if ((ended_at ?? expires_at) > since - MAX_GAP_MS) since = Math.min(since, created_at);
  }
  return since;
}

/** The override gets the request's id. `approver` is a member of staff, because API keys cannot approve. */
export function approveOverride(services: Services, id: string, approver: string): Promise<void> {
  return services.db.write(async (tx) => {
    const context = await loadSettleContext(tx, services);
    const proposal = await getWaitingProposal(tx, id, context.now);
    if ((await listPeopleBehind(tx, proposal.actor)).includes(approver))
      throw new AppError(
        "conflict",
        "You asked for this override, or made the key that did. Someone else must approve it.",
      );
    const { terms } = proposal;
    const earlier = await tx
      .selectFrom("overrides")
      .selectAll()
      .where("id", "=", terms.extends_id ?? "")
      .executeTakeFirst();
    const obstacle = findApprovalObstacle(terms, earlier, context.catalog, context.now);
    if (obstacle) throw new AppError("conflict", `This request can no longer be approved. ${obstacle}`);
    validateOverrideTerms(terms, context.catalog);
    await recordApprovalDecision(tx, proposal, { state: "approved", actor: approver, at: context.now });
    await activateOverride(tx, context, proposal, approver);
  }, "exclusive");
}

export function declineOverride({ db, clock }: Services, id: string, input: unknown, actor: string) {
  const { reason } = parseInput(z.object({ reason: reasonText }), input);
  return db.write(async (tx) => {
    const at = clock.now();
    await recordApprovalDecision(tx, await getWaitingProposal(tx, id, at), {
      state: "declined",
      actor,
      at,
      reason,
    });
  }, "exclusive");
}

export function withdrawOverride({ db, clock }: Services, id: string, actor: string) {
  return db.write(async (tx) => {
    const at = clock.now();
    const proposal = await getWaitingProposal(tx, id, at);
    if (!(await listPeopleBehind(tx, proposal.actor)).includes(actor))
      throw new AppError("conflict", "Only the person who asked for it can withdraw it.");
    await recordApprovalDecision(tx, proposal, { state: "withdrawn", actor, at });
  }, "exclusive");
}

async function getWaitingProposal(tx: Sql, id: string, now: number): Promise<OverrideProposal> {
  const row = await tx.selectFrom("override_requests").selectAll().where("id", "=", id).executeTakeFirst();
  if (!row) throw new AppError("not_found", `There is no request "${id}".`);
  if (row.state !== "waiting") throw new AppError("conflict", `This request has already been ${row.state}.`);
  if (row.expires_at <= now) throw new AppError("conflict", "This request has lapsed: its end has passed.");
  return {
    id,
    account: row.account_id,
    terms: parseStoredTerms(row.terms),
    expiresAt: row.expires_at,
    actor: row.actor,
  };
}

type ApprovalDecision = {
  state: "approved" | "declined" | "withdrawn";
  actor: string;
  at: number;
  reason?: string;
};

async function recordApprovalDecision(
  tx: Sql,
  { id, account }: OverrideProposal,
  { state, actor, at, reason }: ApprovalDecision,
) {
  await tx
    .updateTable("override_requests")
    .set({ state, decided_by: actor, decided_at: at, decline_reason: reason ?? null })
    .where("id", "=", id)
    .execute();
  await recordAudit(tx, {
    at,
    actor,
    action: `override.${state}`,
    account,
    subject: id,
    details: reason ? { reason } : {},
  });
}

/** Who `actor` may be: a person, whoever an API call names, or the maker of its key. */
export async function listPeopleBehind(db: Sql, actor: string): Promise<string[]> {
  const parts = actor.toLowerCase().split(":");
  const [kind, name = ""] = parts;
  if (kind !== "key") return parts;
  const key = await db
    .selectFrom("api_keys")
    .select("created_by")
    .where("name", "=", name)
    .executeTakeFirst();
  return key ? [...parts, key.created_by] : parts;
}
