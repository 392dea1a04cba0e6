import { z } from "zod";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { loadSettleContext } from "~/billing/settle/load";
import { settleAccount } from "~/billing/settle/settle";
import { OVERRIDE_CATEGORIES } from "~/model/overrides";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput, reasonText, textUpTo, ticketLink } from "~/platform/validation";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { lockRows } from "~db/locks";
import { grantOrRequestApproval } from "./approvals";
import { publishOverrideEvent } from "./events";
import { type OverrideRecord, stateOfOverride } from "./state";
import { beforeAndAfter } from "./store";
import { chooseQuantity, validateOverrideTerms } from "./terms";

const MAX_UNITS = 1_000_000_000;
const unitsError = "must be a whole number from 1 to 1,000,000,000";
const units = z.int(unitsError).min(1, unitsError).max(MAX_UNITS, unitsError);

export const overrideInput = z.object({
  effect: z.enum(["grant", "block"], "must be grant or block"),
  plan: textUpTo(64).nullish(),
  feature: textUpTo(64).nullish(),
  add: units
    .nullish()
    .describe("Raises the limit `feature` by this much. Without it, the feature has no limit."),
  quantity: units
    .nullish()
    .describe("How many units of `plan`, such as seats. By default, as many as the account has or last had."),
  category: z
    .enum(OVERRIDE_CATEGORIES, "must be support, comp or paid_elsewhere")
    .nullish()
    .describe("`support` by default. `paid_elsewhere` is not counted as a leak."),
  reason: reasonText,
  ticket: ticketLink.nullish(),
  expiresAt: z.iso.datetime({
    offset: true,
    error: "must be a time in ISO 8601, such as 2030-01-31T12:00:00Z",
  }),
});

export const revocationInput = z.object({ reason: reasonText });

/** A long override is returned as `waiting`. It has no effect until a second person approves it. */
export async function createOverride(services: Services, account: string, input: unknown, actor: string) {
  const request = parseInput(overrideInput, input);
  return services.db.write((tx) => addOverride(tx, services, account, request, actor));
}

export async function addOverride(
  tx: Sql,
  services: Services,
  account: string,
  request: z.infer<typeof overrideInput>,
  actor: string,
) {
  const { effect, plan = null, feature = null, add = null, quantity = null, ticket = null, reason } = request;
  const category = request.category ?? "support";
  const expiresAt = Date.parse(request.expiresAt);
  const context = await loadSettleContext(tx, services);
  if (expiresAt <= context.now)
    throw new AppError("invalid", "expiresAt must be in the future.", "expiresAt");
  const terms = { effect, plan, feature, add, quantity, category, reason, ticket, extends_id: null };
  validateOverrideTerms(terms, context.catalog);
  await assertAccountExists(tx, account);
  await lockRows(tx, "accounts", [account]);
  return grantOrRequestApproval(tx, services, context, {
    id: newId("ovr"),
    account,
    terms: { ...terms, quantity: await chooseQuantity(tx, context, account, terms) },
    expiresAt,
    actor,
  });
}

export async function getOverride(db: Sql, id: string): Promise<OverrideRecord> {
  const override = await db.selectFrom("overrides").selectAll().where("id", "=", id).executeTakeFirst();
  if (!override) throw new AppError("not_found", `There is no override "${id}".`);
  return override;
}

async function getActiveOverride(db: Sql, id: string, now: number): Promise<OverrideRecord> {
  const override = await getOverride(db, id);
  const state = stateOfOverride(override, now);
  if (state !== "active") throw new AppError("conflict", `This override has already ended: it is ${state}.`);
  return override;
}

export const extensionInput = overrideInput.pick({ reason: true, expiresAt: true });

/** Creates a new override with a later expiry. The earlier override keeps its own reason and expiry. */
export async function extendOverride(services: Services, earlierId: string, input: unknown, actor: string) {
  const { reason, ...rest } = parseInput(extensionInput, input);
  const expiresAt = Date.parse(rest.expiresAt);

  return services.db.write(async (tx) => {
    const context = await loadSettleContext(tx, services);
    const earlier = await getActiveOverride(tx, earlierId, context.now);
    const { account_id: account, effect, plan, feature, add, quantity, category, ticket } = earlier;
    if (expiresAt <= earlier.expires_at)
      throw new AppError("invalid", "expiresAt must be later than the override's present end.", "expiresAt");
    const terms = { effect, plan, feature, add, quantity, category, reason, ticket, extends_id: earlierId };
    validateOverrideTerms(terms, context.catalog);
    return grantOrRequestApproval(tx, services, context, {
      id: newId("ovr"),
      account,
      terms,
      expiresAt,
      actor,
    });
  }, "exclusive");
}

export async function revokeOverride(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
): Promise<OverrideRecord> {
  const { reason } = parseInput(revocationInput, input);
  return services.db.write(async (tx) => {
    const context = await loadSettleContext(tx, services);
    const override = await getActiveOverride(tx, id, context.now);

    const ending = { ended_at: context.now, revoked_by: actor, revoke_reason: reason };
    await tx.updateTable("overrides").set(ending).where("id", "=", id).execute();
    await publishOverrideEvent(tx, "override.revoked", id, context.now);
    const account = override.account_id;
    const settled = await settleAccount(tx, context, account, { kind: "override", ref: id, actor });
    const details = { reason, ...beforeAndAfter(settled) };
    await recordAudit(tx, {
      at: context.now,
      actor,
      action: "override.revoked",
      account,
      subject: id,
      details,
    });
    return { ...override, ...ending };
  }, "exclusive");
}
