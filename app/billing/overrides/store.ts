// Activates an override, either immediately or after a second person's approval.

import type { SettleContext } from "~/billing/settle/load";
import { settleAccount } from "~/billing/settle/settle";
import type { SettleResult } from "~/model/decision";
import type { Access } from "~/model/entitlement";
import { toIso } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import type { Sql } from "~db/database";
import type { OverrideTerms } from "~db/tables/approvals";
import { publishOverrideEvent } from "./events";

export type OverrideProposal = {
  id: string;
  account: string;
  terms: OverrideTerms;
  expiresAt: number;
  actor: string;
};

export async function activateOverride(
  tx: Sql,
  context: SettleContext,
  proposal: OverrideProposal,
  approvedBy: string | null,
) {
  const { id, account, terms, expiresAt, actor } = proposal;
  const { now } = context;
  // An extension replaces the override that it extends. If both were active, an add-on would count twice.
  if (terms.extends_id !== null)
    await tx.updateTable("overrides").set({ ended_at: now }).where("id", "=", terms.extends_id).execute();
  const times = { created_at: now, expires_at: expiresAt };
  await tx
    .insertInto("overrides")
    .values({ id, account_id: account, ...terms, actor, approved_by: approvedBy, ...times })
    .execute();

  const action = terms.extends_id === null ? "override.granted" : "override.extended";
  await publishOverrideEvent(tx, action, id, now);
  const settled = await settleAccount(tx, context, account, { kind: "override", ref: id, actor });
  await recordAudit(tx, {
    at: now,
    actor,
    action,
    account,
    subject: id,
    details: {
      ...overrideAuditDetails(proposal),
      ...(approvedBy && { approvedBy }),
      ...beforeAndAfter(settled),
    },
  });
}

export function overrideAuditDetails({ terms: { extends_id, ...terms }, expiresAt }: OverrideProposal) {
  return { ...terms, expiresAt: toIso(expiresAt), ...(extends_id && { extends: extends_id }) };
}

export function beforeAndAfter({ before, after }: SettleResult) {
  const brief = ({ plan, status, features }: Access) => ({ plan, status, features });
  return { before: brief(before), after: brief(after) };
}
