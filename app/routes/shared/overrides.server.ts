import { z } from "zod";
import type { FormFields } from "~/admin/staff/guards";
import { loadEntitlement } from "~/billing/entitlements/entitlements";
import { createOverride, extendOverride, getOverride, revokeOverride } from "~/billing/overrides/overrides";
import { allowanceOf } from "~/model/entitlement";
import { labelOf } from "~/model/text";
import { DAY, toIso } from "~/model/time";
import { formatDate, formatNumber } from "~/platform/format";
import type { Services } from "~/platform/services";
import { MAX_OVERRIDE_DAYS } from "~/ui/overrides/days-input";
import { describeCurrentPlan } from "./accounts.server";
import { type Intent, parseFormFields } from "./action.server";

async function describeCurrentLimit(
  { db, clock }: Services,
  account: string,
  feature: string,
): Promise<string> {
  const limit = allowanceOf((await loadEntitlement(db.read, account, clock.now())).features, feature);
  if (limit === undefined) return `${labelOf(feature)} is still blocked for ${account}.`;
  if (limit === true) return `${account} already has ${labelOf(feature)} with no limit.`;
  return `The limit on ${labelOf(feature)} is now ${formatNumber(limit)}.`;
}

const daysError = `Give a whole number of days, from 1 to ${MAX_OVERRIDE_DAYS}.`;

const daysForm = z.object({
  days: z.coerce.number(daysError).int(daysError).min(1, daysError).max(MAX_OVERRIDE_DAYS, daysError),
});

/** Returns the time that is the form's number of days from now. */
export function parseEndTime({ clock }: Services, fields: FormFields): number {
  return clock.now() + parseFormFields(daysForm, fields).days * DAY;
}

export const AWAITING_APPROVAL_MESSAGE =
  "Nothing has changed yet: an override this long waits for a second person, under Overrides › Approvals.";

const overrideForm = z.object({
  account: z.string(),
  what: z.string("Choose what to grant."),
});

export const overrideIntent: Intent = async ({ services, actor, fields }) => {
  const { account, what } = parseFormFields(overrideForm, fields);
  const [effect, kind, ...nameParts] = what.split(":");
  const name = nameParts.join(":");
  const endsAt = parseEndTime(services, fields);
  const terms = {
    effect,
    plan: kind === "plan" ? name : null,
    feature: kind === "feature" || kind === "limit" ? name : null,
    add: kind === "limit" ? Number(fields.add ?? "") : null,
    quantity: kind === "plan" && fields.quantity ? Number(fields.quantity) : null,
    category: effect === "grant" ? fields.category : null,
  };

  const { waiting } = await createOverride(
    services,
    account,
    { ...terms, reason: fields.reason, ticket: fields.ticket?.trim() || null, expiresAt: toIso(endsAt) },
    actor,
  );
  if (waiting) return AWAITING_APPROVAL_MESSAGE;
  const inForce = `The override is in force until ${formatDate(endsAt)}.`;
  if (kind === "feature") return inForce;
  if (kind === "limit") return `${inForce} ${await describeCurrentLimit(services, account, name)}`;
  return `${inForce} ${await describeCurrentPlan(services, account)}`;
};

export const extendIntent: Intent = async ({ services, actor, fields }) => {
  const { id, expires_at } = await getOverride(services.db.read, fields.override ?? "");
  const endsAt = expires_at + parseFormFields(daysForm, fields).days * DAY;
  const { waiting } = await extendOverride(
    services,
    id,
    { reason: fields.reason, expiresAt: toIso(endsAt) },
    actor,
  );
  return waiting ? AWAITING_APPROVAL_MESSAGE : `The override now runs until ${formatDate(endsAt)}.`;
};

export const revokeIntent: Intent = async ({ services, actor, fields: { override = "", reason } }) => {
  const { account_id } = await revokeOverride(services, override, { reason }, actor);
  return `The override is revoked. ${await describeCurrentPlan(services, account_id)}`;
};
