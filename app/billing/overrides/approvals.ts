// Long overrides wait for a second person.
import { z } from "zod";
import { recordAct } from "~/platform/audit/trail";
import { parseInput, reasonText } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import { DAY } from "~/model/time";
import type { Services } from "~/services";
import { isBehind } from "~/admin/keys/keys";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import { assertNamesAreRight, detailsOf, type Proposal, putInForce } from "./store";
import { type Moment, momentOf } from "~/accounts/settle";

/** Overrides with less than this between them count as one. */
const BREAK_MS = DAY;

/** Returns whether it waits. */
export async function grantOrAsk(tx: Sql, { config }: Services, moment: Moment, proposal: Proposal) {
  const { approvalOverDays } = config.overrides;
  const { id, account, terms, expiresAt, actor } = proposal;
  const { now } = moment;
  if (
    approvalOverDays === undefined ||
    expiresAt - (await heldSince(tx, proposal, now)) <= approvalOverDays * DAY
  ) {
    await putInForce(tx, moment, proposal, null);
    return false;
  }
  const times = { created_at: now, expires_at: expiresAt };
  await tx
    .insertInto("override_requests")
    .values({ id, account_id: account, terms: toJson(terms), actor, state: "waiting", ...times })
    .execute();
  await recordAct(tx, {
    at: now,
    actor,
    action: "override.requested",
    account,
    subject: id,
    details: detailsOf(proposal),
  });
  return true;
}

/** When the unbroken run of like overrides began, so that short ones in a row cannot dodge the limit. Any plan is like any other. */
async function heldSince(
  tx: Sql,
  { account, terms: { effect, feature } }: Proposal,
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
    if ((ended_at ?? expires_at) > since - BREAK_MS) since = Math.min(since, created_at);
  }
  return since;
}

/** Returns the account. `approver` is a member of staff: no key can approve. */
export function approveOverride(services: Services, id: string, approver: string): Promise<string> {
  return services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    const proposal = await waitingProposal(tx, id, moment.now);
    if (await isBehind(tx, approver, proposal.actor))
      throw new Refusal(
        "conflict",
        "You asked for this override, or made the key that did. Someone else must approve it.",
      );
    assertNamesAreRight(proposal.terms, moment.catalog);
    await decide(tx, proposal, { state: "approved", actor: approver, at: moment.now });
    await putInForce(tx, moment, proposal, approver);
    return proposal.account;
  });
}

export function declineOverride({ db, clock }: Services, id: string, input: unknown, actor: string) {
  const { reason } = parseInput(z.object({ reason: reasonText }), input);
  return db.write(async (tx) => {
    const at = clock.now();
    await decide(tx, await waitingProposal(tx, id, at), { state: "declined", actor, at, reason });
  });
}

export function withdrawOverride({ db, clock }: Services, id: string, actor: string) {
  return db.write(async (tx) => {
    const at = clock.now();
    const proposal = await waitingProposal(tx, id, at);
    if (!(await isBehind(tx, actor, proposal.actor)))
      throw new Refusal("conflict", "Only the person who asked for it can withdraw it.");
    await decide(tx, proposal, { state: "withdrawn", actor, at });
  });
}

async function waitingProposal(tx: Sql, id: string, now: number): Promise<Proposal> {
  const row = await tx.selectFrom("override_requests").selectAll().where("id", "=", id).executeTakeFirst();
  if (!row) throw new Refusal("not_found", `There is no request "${id}".`);
  if (row.state !== "waiting") throw new Refusal("conflict", `This request has already been ${row.state}.`);
  if (row.expires_at <= now) throw new Refusal("conflict", "This request has lapsed: its end has passed.");
  return {
    id,
    account: row.account_id,
    terms: fromJson(row.terms),
    expiresAt: row.expires_at,
    actor: row.actor,
  };
}

type Decision = { state: "approved" | "declined" | "withdrawn"; actor: string; at: number; reason?: string };

async function decide(tx: Sql, { id, account }: Proposal, { state, actor, at, reason }: Decision) {
  await tx
    .updateTable("override_requests")
    .set({ state, decided_by: actor, decided_at: at, decline_reason: reason ?? null })
    .where("id", "=", id)
    .execute();
  await recordAct(tx, {
    at,
    actor,
    action: `override.${state}`,
    account,
    subject: id,
    details: reason ? { reason } : {},
  });
}
