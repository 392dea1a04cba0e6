import { z } from "zod";
import { linkByStaff } from "~/billing/accounts/accounts";
import { adjustCredits } from "~/billing/credits/credits";
import { assertAccountExists, entitlementOf } from "~/billing/entitlements/entitlements";
import { createOverride, extendOverride, overrideById, revokeOverride } from "~/billing/overrides/overrides";
import { planName } from "~/model/catalog";
import { DAY, toIso } from "~/model/time";
import { counted } from "~/model/text";
import type { Services } from "~/services";
import type { Fields } from "~/admin/staff/guards";
import { MAX_OVERRIDE_DAYS } from "~/ui/overrides/days-input";
import { formatDate } from "~/platform/format";
import { type Intent, parseFields } from "./answer.server";

/** Read back after an act, so that the message says what is true and not what was asked for. */
export async function whatItHas({ db, clock, catalog }: Services, account: string): Promise<string> {
  const { plan, status } = await entitlementOf(db.read, account, clock.now());
  if (status === "blocked") return `${account} is blocked.`;
  return `${account} now has ${planName(await catalog(db.read), plan)}.`;
}

const daysError = `Give a whole number of days, from 1 to ${MAX_OVERRIDE_DAYS}.`;

const daysForm = z.object({
  days: z.coerce.number(daysError).int(daysError).min(1, daysError).max(MAX_OVERRIDE_DAYS, daysError),
});

/** The moment that a form's number of days leads to. */
export function endIn({ clock }: Services, fields: Fields): number {
  return clock.now() + parseFields(daysForm, fields).days * DAY;
}

export const WAITS =
  "Nothing has changed yet: an override this long waits under Approvals for a second person.";

const overrideForm = z.object({
  account: z.string(),
  what: z.string("Choose what to grant."),
});

export const override: Intent = async ({ services, actor, fields }) => {
  const { account, what } = parseFields(overrideForm, fields);
  const [effect, kind, ...words] = what.split(":");
  const name = words.join(":");
  const endsAt = endIn(services, fields);
  const terms = { effect, plan: kind === "plan" ? name : null, feature: kind === "feature" ? name : null };

  const { waiting } = await createOverride(
    services,
    account,
    { ...terms, reason: fields.reason, ticket: fields.ticket?.trim() || null, expiresAt: toIso(endsAt) },
    actor,
  );
  if (waiting) return WAITS;
  const result = kind === "feature" ? "" : ` ${await whatItHas(services, account)}`;
  return `The override is in force until ${formatDate(endsAt)}.${result}`;
};

export const extend: Intent = async ({ services, actor, fields }) => {
  const { id, expires_at } = await overrideById(services.db.read, fields.override ?? "");
  const endsAt = expires_at + parseFields(daysForm, fields).days * DAY;
  const { waiting } = await extendOverride(
    services,
    id,
    { reason: fields.reason, expiresAt: toIso(endsAt) },
    actor,
  );
  return waiting ? WAITS : `The override now runs until ${formatDate(endsAt)}.`;
};

export const revoke: Intent = async ({ services, actor, fields: { override = "", reason } }) => {
  const { account_id } = await revokeOverride(services, override, { reason }, actor);
  return `The override is revoked. ${await whatItHas(services, account_id)}`;
};

export const adjust: Intent = async ({ services, actor, fields: { account = "", amount, reason } }) => {
  const balance = await adjustCredits(services, account, { amount: Number(amount), reason }, actor);
  return `The balance is now ${counted(balance, "credit")}.`;
};

/** A link creates its account, so a mistyped id would hide a payer behind an account that nobody uses. */
export async function accountToLink({ db }: Services, fields: Fields): Promise<string> {
  const account = fields.account?.trim() ?? "";
  if (!fields.create) await assertAccountExists(db.read, account);
  return account;
}

export const link: Intent = async ({ services, actor, fields }) => {
  const { payer } = parseFields(
    z.object({ payer: z.string().min(1, "The form names no customer.") }),
    fields,
  );
  const account = await accountToLink(services, fields);
  await linkByStaff(services, payer, account, actor);
  return `Linked. ${await whatItHas(services, account)}`;
};
