import { describeErasure, erasePerson, liftErasure } from "~/admin/privacy/erase";
import { addNote } from "~/billing/accounts/notes";
import { adjustCredits } from "~/billing/credits/credits";
import { loadEntitlement } from "~/billing/entitlements/entitlements";
import { planName } from "~/model/catalog";
import { formatCount, withQuantity } from "~/model/text";
import type { Target } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { checkWithStripe } from "~/reconcile/fix/check-stripe";
import type { Intent } from "./action.server";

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

export const noteIntent: Intent = async ({ services, actor, fields: { account = "", note } }) => {
  await addNote(services, account, { note }, actor);
  return "The note is added.";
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
