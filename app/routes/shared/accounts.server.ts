import { z } from "zod";
import { describeErasure, erasePerson, liftErasure } from "~/admin/privacy/erase";
import type { FormFields } from "~/admin/staff/guards";
import { linkByStaff } from "~/billing/accounts/accounts";
import { addNote } from "~/billing/accounts/notes";
import { adjustCredits } from "~/billing/credits/credits";
import { assertAccountExists, loadEntitlement } from "~/billing/entitlements/entitlements";
import { unlinkPayer } from "~/billing/links/unlink";
import { planName } from "~/model/catalog";
import { formatCount, withQuantity } from "~/model/text";
import type { Target } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { checkWithStripe } from "~/reconcile/fix/check-stripe";
import { type Intent, parseFormFields } from "./action.server";

/** Reads the entitlement back after an action, so that the message reports the result, not the request. */
export async function describeCurrentPlan(
  { db, clock, catalog }: Services,
  account: string,
): Promise<string> {
  const { plan, status, quantity } = await loadEntitlement(db.read, account, clock.now());
  if (status === "blocked") return `${account} is blocked.`;
  return `${account} now has ${withQuantity(planName(await catalog(db.read), plan), quantity)}.`;
}

export const adjustIntent: Intent = async ({ services, actor, fields: { account = "", amount, reason } }) => {
  const balance = await adjustCredits(services, account, { amount: Number(amount), reason }, actor);
  return `The balance is now ${formatCount(balance, "credit")}.`;
};

/**
 * Linking creates the account if needed, so a mistyped id would link the payer to an unused account. The
 * account must exist unless `create` is set.
 */
export async function parseAccountToLink({ db }: Services, fields: FormFields): Promise<string> {
  const account = fields.account?.trim() ?? "";
  if (!fields.create) await assertAccountExists(db.read, account);
  return account;
}

export const linkIntent: Intent = async ({ services, actor, fields }) => {
  const { payer } = parseFormFields(
    z.object({ payer: z.string().min(1, "The form names no customer.") }),
    fields,
  );
  const account = await parseAccountToLink(services, fields);
  await linkByStaff(services, payer, account, actor);
  return `Linked. ${await describeCurrentPlan(services, account)}`;
};

export const noteIntent: Intent = async ({ services, actor, fields: { account = "", note } }) => {
  await addNote(services, account, { note }, actor);
  return "The note is added.";
};

export const unlinkIntent: Intent = async ({
  services,
  actor,
  fields: { account = "", payer = "", reason },
}) => {
  await unlinkPayer(services, { payer, account }, { reason }, actor);
  return `Unlinked. ${await describeCurrentPlan(services, account)}`;
};

export const checkIntent: Intent = async ({ services, actor, fields }) => {
  const account = await checkWithStripe(
    services,
    { account: fields.account ?? null, payer: fields.payer ?? null },
    actor,
  );
  return `Stripe was read just now. ${account === null ? "Nothing there names an account." : await describeCurrentPlan(services, account)}`;
};

export const parsePersonTarget = ({ account, payer = "" }: { account?: string; payer?: string }): Target =>
  account ? { account } : { payer };

export const privacyIntents = {
  async erase({ services, actor, fields }) {
    const target = parsePersonTarget(fields);
    return describeErasure(services, target, await erasePerson(services, target, fields, actor));
  },
  async liftErasure({ services, actor, fields }) {
    await liftErasure(services, parsePersonTarget(fields), fields, actor);
    return "Their details will be stored again from the next run on.";
  },
} satisfies Record<string, Intent>;
