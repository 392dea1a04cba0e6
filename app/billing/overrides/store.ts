// The step that puts an override in force, whether at once or on a second person's approval.

import { recordAct } from "~/platform/audit/trail";
import { type Catalog, planByKey } from "~/model/catalog";
import { Refusal } from "~/model/refusal";
import type { Access } from "~/model/entitlement";
import { toIso } from "~/model/time";
import type { Sql } from "~db/database";
import type { OverrideTerms } from "~db/tables/approvals";
import { announceOverride } from "~/accounts/announce";
import { type Moment, type Settled, settleAccount } from "~/accounts/settle";

export type Proposal = {
  id: string;
  account: string;
  terms: OverrideTerms;
  expiresAt: number;
  actor: string;
};

export async function putInForce(tx: Sql, moment: Moment, proposal: Proposal, approvedBy: string | null) {
  const { id, account, terms, expiresAt, actor } = proposal;
  const { now } = moment;
  if (terms.extends_id !== null) await handOver(tx, terms.extends_id, now);
  const times = { created_at: now, expires_at: expiresAt };
  await tx
    .insertInto("overrides")
    .values({ id, account_id: account, ...terms, actor, approved_by: approvedBy, ...times })
    .execute();

  const action = terms.extends_id === null ? "override.granted" : "override.extended";
  await announceOverride(tx, action, id, now);
  const settled = await settleAccount(tx, moment, account, { kind: "override", ref: id, actor });
  await recordAct(tx, {
    at: now,
    actor,
    action,
    account,
    subject: id,
    details: { ...detailsOf(proposal), ...(approvedBy && { approvedBy }), ...beforeAndAfter(settled) },
  });
}

/** An extension takes over from the entry that it extends. Side by side, an add-on would count twice. */
async function handOver(tx: Sql, id: string, now: number): Promise<void> {
  const earlier = await tx
    .selectFrom("overrides")
    .select(["ended_at", "expires_at"])
    .where("id", "=", id)
    .executeTakeFirstOrThrow();
  if (earlier.ended_at !== null && earlier.ended_at < earlier.expires_at)
    throw new Refusal("conflict", "The override that this extends has since been revoked or extended.");
  if (earlier.expires_at > now)
    await tx.updateTable("overrides").set({ ended_at: now }).where("id", "=", id).execute();
}

export function detailsOf({ terms: { extends_id, ...terms }, expiresAt }: Proposal) {
  return { ...terms, expiresAt: toIso(expiresAt), ...(extends_id && { extends: extends_id }) };
}

export function assertNamesAreRight(
  { effect, plan, feature }: Pick<OverrideTerms, "effect" | "plan" | "feature">,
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

export function beforeAndAfter({ before, after }: Settled) {
  const brief = ({ plan, status, features }: Access) => ({ plan, status, features });
  return { before: brief(before), after: brief(after) };
}
