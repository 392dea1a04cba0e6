import type { Selectable } from "kysely";
import { z } from "zod";
import { recordAct } from "~/platform/audit/trail";
import { parseInput, reasonText, textUpTo, ticketLink } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { announceOverride } from "~/accounts/announce";
import { grantOrAsk } from "./approvals";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { assertNamesAreRight, beforeAndAfter } from "./store";
import { momentOf, settleAccount } from "~/accounts/settle";

export type OverrideRow = Selectable<Tables["overrides"]>;
export type OverrideState = "active" | "expired" | "revoked" | "extended";

export const overrideInput = z.object({
  effect: z.enum(["grant", "block"], "must be grant or block"),
  plan: textUpTo(64).nullish(),
  feature: textUpTo(64).nullish(),
  reason: reasonText,
  ticket: ticketLink.nullish(),
  expiresAt: z.iso.datetime({
    offset: true,
    error: "must be a time in ISO 8601, such as 2030-01-31T12:00:00Z",
  }),
});

export const revocationInput = z.object({ reason: reasonText });

/** A long one is `waiting` for a second person, and gives nothing yet. */
export async function createOverride(services: Services, account: string, input: unknown, actor: string) {
  const {
    effect,
    plan = null,
    feature = null,
    ticket = null,
    reason,
    ...rest
  } = parseInput(overrideInput, input);
  const expiresAt = Date.parse(rest.expiresAt);
  const id = newId("ovr");

  const waiting = await services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    if (expiresAt <= moment.now)
      throw new Refusal("invalid", "expiresAt must be in the future.", "expiresAt");
    assertNamesAreRight({ effect, plan, feature }, moment.catalog);
    await assertAccountExists(tx, account);

    const terms = { effect, plan, feature, reason, ticket, extends_id: null };
    return grantOrAsk(tx, services, moment, { id, account, terms, expiresAt, actor });
  });
  return { id, waiting };
}

export async function overrideById(db: Sql, id: string): Promise<OverrideRow> {
  const override = await db.selectFrom("overrides").selectAll().where("id", "=", id).executeTakeFirst();
  if (!override) throw new Refusal("not_found", `There is no override "${id}".`);
  return override;
}

async function activeOverride(db: Sql, id: string, now: number): Promise<OverrideRow> {
  const override = await overrideById(db, id);
  const state = stateOfOverride(override, now);
  if (state !== "active") throw new Refusal("conflict", `This override has already ended: it is ${state}.`);
  return override;
}

export const extensionInput = overrideInput.pick({ reason: true, expiresAt: true });

/** Makes a new entry with a later end. The earlier one keeps its own reason and expiry. */
export async function extendOverride(services: Services, earlierId: string, input: unknown, actor: string) {
  const { reason, ...rest } = parseInput(extensionInput, input);
  const expiresAt = Date.parse(rest.expiresAt);
  const id = newId("ovr");

  const waiting = await services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    const {
      account_id: account,
      effect,
      plan,
      feature,
      ticket,
      ...earlier
    } = await activeOverride(tx, earlierId, moment.now);
    if (expiresAt <= earlier.expires_at)
      throw new Refusal("invalid", "expiresAt must be later than the override's present end.", "expiresAt");
    const terms = { effect, plan, feature, reason, ticket, extends_id: earlierId };
    assertNamesAreRight(terms, moment.catalog);
    return grantOrAsk(tx, services, moment, { id, account, terms, expiresAt, actor });
  });
  return { id, waiting };
}

export async function revokeOverride(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
): Promise<OverrideRow> {
  const { reason } = parseInput(revocationInput, input);
  return services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    const override = await activeOverride(tx, id, moment.now);

    const ending = { ended_at: moment.now, revoked_by: actor, revoke_reason: reason };
    await tx.updateTable("overrides").set(ending).where("id", "=", id).execute();
    await announceOverride(tx, "override.revoked", id, moment.now);
    const account = override.account_id;
    const settled = await settleAccount(tx, moment, account, { kind: "override", ref: id, actor });
    const details = { reason, ...beforeAndAfter(settled) };
    await recordAct(tx, { at: moment.now, actor, action: "override.revoked", account, subject: id, details });
    return { ...override, ...ending };
  });
}

export function stateOfOverride(
  { revoked_by, ended_at, expires_at }: OverrideRow,
  now: number,
): OverrideState {
  if (revoked_by !== null) return "revoked";
  if (ended_at !== null && ended_at < expires_at) return "extended";
  return ended_at === null && expires_at > now ? "active" : "expired";
}

export type OverrideFilter = { account?: string; state?: "active" | "ended"; endsBefore?: number };

/** The clock decides, not the timer that marks an override ended. */
export function overridesMatching(db: Sql, filter: OverrideFilter, now: number) {
  let query = db.selectFrom("overrides");
  if (filter.account) query = query.where("account_id", "=", filter.account);
  if (filter.endsBefore) query = query.where("expires_at", "<", filter.endsBefore);
  if (!filter.state) return query;
  return query.where((eb) => {
    const active = eb.and([eb("ended_at", "is", null), eb("expires_at", ">", now)]);
    return filter.state === "active" ? active : eb.not(active);
  });
}

export function listOverrides(
  db: Sql,
  filter: OverrideFilter,
  page: PageRequest,
  now: number,
): Promise<Page<OverrideRow>> {
  return pageOfQuery(overridesMatching(db, filter, now).selectAll(), page);
}
