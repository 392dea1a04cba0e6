import { addNote } from "~/billing/accounts/notes";
import { unlinkPayer } from "~/accounts/unlink";
import { checkWithStripe } from "~/reconcile/fix/check-stripe";
import { whatItHas } from "./accounts.server";
import type { Intent } from "./answer.server";

export const note: Intent = async ({ services, actor, fields: { account = "", note } }) => {
  await addNote(services, account, { note }, actor);
  return "The note is added.";
};

export const unlink: Intent = async ({ services, actor, fields: { account = "", payer = "", reason } }) => {
  await unlinkPayer(services, { payer, account }, { reason }, actor);
  return `Unlinked. ${await whatItHas(services, account)}`;
};

export const check: Intent = async ({ services, actor, fields }) => {
  const account = await checkWithStripe(
    services,
    { account: fields.account ?? null, payer: fields.payer ?? null },
    actor,
  );
  return `Stripe was read just now. ${account === null ? "Nothing there names an account." : await whatItHas(services, account)}`;
};
