import { z } from "zod";
import type { FormFields } from "~/admin/staff/guards";
import { loadEntitlement } from "~/billing/entitlements/entitlements";
import { withEffects } from "~/billing/overrides/effects";
import { createOverride, extendOverride, getOverride, revokeOverride } from "~/billing/overrides/overrides";
import { allowanceOf } from "~/model/entitlement";
import { describeNoEffect } from "~/model/override-effect";
import { labelOf } from "~/model/text";
import { DAY, toIso } from "~/model/time";
import { formatDate, formatNumber } from "~/platform/format";
import type { Services } from "~/platform/services";
import type { ActionResult } from "~/reconcile/status/result";
import { MAX_OVERRIDE_DAYS } from "~/ui/overrides/days-input";
import { reportAccount } from "./accounts.server";
import { type Intent, parseFormFields } from "./action.server";

/** Says what an override that has just begun, or been extended, does. */
export async function reportOverride(services: Services, id: string, lead = ""): Promise<ActionResult> {
  const { db, clock } = services;
  const [override] = await withEffects(db.read, [await getOverride(db.read, id)], clock.now());
  if (!override) throw new Error(`There is no override ${id}.`);
  const { account_id: account, feature, noEffect } = override;
  const runs = `${lead} The override runs until ${formatDate(override.expires_at)}.`.trim();
  // An override of the plan that an account already pays for is how support puts it right in the app.
  if (noEffect && (noEffect !== "already_given" || feature !== null))
    return { message: `${runs} It has no effect now. ${describeNoEffect(noEffect, override)}`, tone: "warn" };
  if (feature === null) return reportAccount(services, account, runs);

  const allowance = allowanceOf((await loadEntitlement(db.read, account, clock.now())).features, feature);
  const label = labelOf(feature);
  if (typeof allowance === "number")
    return reportAccount(
      services,
      account,
      `${runs} PaidUp's limit on ${label} is now ${formatNumber(allowance)}.`,
    );
  return { message: `${runs} PaidUp now ${allowance ? "allows" : "refuses"} ${label} when your app asks.` };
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

const AWAITING_APPROVAL = { message: AWAITING_APPROVAL_MESSAGE, tone: "neutral" } as const;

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

  const { id, waiting } = await createOverride(
    services,
    account,
    { ...terms, reason: fields.reason, ticket: fields.ticket?.trim() || null, expiresAt: toIso(endsAt) },
    actor,
  );
  if (waiting) return AWAITING_APPROVAL;
  return reportOverride(services, id);
};

export const extendIntent: Intent = async ({ services, actor, fields }) => {
  const { id, expires_at } = await getOverride(services.db.read, fields.override ?? "");
  const endsAt = expires_at + parseFormFields(daysForm, fields).days * DAY;
  const extension = await extendOverride(
    services,
    id,
    { reason: fields.reason, expiresAt: toIso(endsAt) },
    actor,
  );
  return extension.waiting ? AWAITING_APPROVAL : reportOverride(services, extension.id, "Extended.");
};

export const revokeIntent: Intent = async ({ services, actor, fields: { override = "", reason } }) => {
  const { account_id } = await revokeOverride(services, override, { reason }, actor);
  return reportAccount(services, account_id, "The override is revoked.");
};
