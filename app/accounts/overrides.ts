import type { Selectable } from "kysely";
import { z } from "zod";
import { recordAct } from "~/audit/trail";
import { type Catalog, planByKey } from "~/model/catalog";
import { parseInput, reasonText, textUpTo, ticketLink } from "~/model/input";
import { Refusal } from "~/model/refusal";
import type { Access } from "~/model/standing";
import { toIso } from "~/model/time";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { type Page, type PageRequest, pageBySeq } from "~db/paging";
import type { Tables } from "~db/tables";
import { assertAccountExists } from "./entitlements";
import { momentOf, type Settled, settleAccount } from "./settle";

export type OverrideRow = Selectable<Tables["overrides"]>;
export type OverrideState = "active" | "expired" | "revoked";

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

  await services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    if (expiresAt <= moment.now)
      throw new Refusal("invalid", "expiresAt must be in the future.", "expiresAt");
    assertNamesAreRight({ effect, plan, feature }, moment.catalog);
    await assertAccountExists(tx, account);

    const terms = { effect, plan, feature, reason, ticket };
    await tx
      .insertInto("overrides")
      .values({ id, account_id: account, ...terms, actor, created_at: moment.now, expires_at: expiresAt })
      .execute();
    const settled = await settleAccount(tx, moment, account, { kind: "override", ref: id, actor });
    const details = { ...terms, expiresAt: toIso(expiresAt), ...beforeAndAfter(settled) };
    await recordAct(tx, { at: moment.now, actor, action: "override.granted", account, subject: id, details });
  });
  return { id };
}

function assertNamesAreRight(
  { effect, plan, feature }: Pick<OverrideRow, "effect" | "plan" | "feature">,
  catalog: Catalog,
) {
  if (effect === "block" && plan !== null) {
    throw new Refusal(
      "invalid",
      "A block names a feature, or nothing for the whole account, but no plan.",
      "plan",
    );
  }
  if (effect === "grant" && (plan === null) === (feature === null)) {
    throw new Refusal("invalid", "A grant names either a plan or a feature.", "plan");
  }
  if (plan !== null && !planByKey(catalog, plan)) {
    const plans = catalog.plans.map(({ key }) => key).join(", ");
    throw new Refusal("invalid", `There is no plan "${plan}". The plans are ${plans}.`, "plan");
  }
  if (feature !== null && !catalog.features.includes(feature)) {
    const features = catalog.features.join(", ");
    throw new Refusal(
      "invalid",
      `There is no feature "${feature}". The features are ${features}.`,
      "feature",
    );
  }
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
    const override = await tx.selectFrom("overrides").selectAll().where("id", "=", id).executeTakeFirst();
    if (!override) throw new Refusal("not_found", `There is no override "${id}".`);
    const state = stateOfOverride(override, moment.now);
    if (state !== "active") throw new Refusal("conflict", `This override has already ended: it is ${state}.`);

    const ending = { ended_at: moment.now, revoked_by: actor, revoke_reason: reason };
    await tx.updateTable("overrides").set(ending).where("id", "=", id).execute();
    const account = override.account_id;
    const settled = await settleAccount(tx, moment, account, { kind: "override", ref: id, actor });
    const details = { reason, ...beforeAndAfter(settled) };
    await recordAct(tx, { at: moment.now, actor, action: "override.revoked", account, subject: id, details });
    return { ...override, ...ending };
  });
}

function beforeAndAfter({ before, after }: Settled) {
  const brief = ({ plan, status, features }: Access) => ({ plan, status, features });
  return { before: brief(before), after: brief(after) };
}

export function stateOfOverride(
  { revoked_by, ended_at, expires_at }: OverrideRow,
  now: number,
): OverrideState {
  if (revoked_by !== null) return "revoked";
  return ended_at === null && expires_at > now ? "active" : "expired";
}

export type OverrideFilter = { account?: string; state?: "active" | "ended"; endsBefore?: number };

export function listOverrides(
  db: Sql,
  filter: OverrideFilter,
  page: PageRequest,
  now: number,
): Promise<Page<OverrideRow>> {
  return pageBySeq(page, (before, limit) => {
    let query = db.selectFrom("overrides").selectAll().where("seq", "<", before);
    if (filter.account) query = query.where("account_id", "=", filter.account);
    if (filter.endsBefore) query = query.where("expires_at", "<", filter.endsBefore);
    if (filter.state) {
      query = query.where((eb) => {
        const active = eb.and([eb("ended_at", "is", null), eb("expires_at", ">", now)]);
        return filter.state === "active" ? active : eb.not(active);
      });
    }
    return query.orderBy("seq", "desc").limit(limit).execute();
  });
}
