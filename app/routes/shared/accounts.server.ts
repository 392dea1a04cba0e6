import { describeErasure, erasePerson, liftErasure } from "~/admin/privacy/erase";
import { addNote } from "~/billing/accounts/notes";
import { adjustCredits } from "~/billing/credits/credits";
import { formatCount } from "~/model/text";
import type { Target } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { checkWithStripe, giveAccessInApp } from "~/reconcile/fix/check-stripe";
import { isAppWriteQueued } from "~/reconcile/fix/write-to-app";
import { type ActionResult, describeResult } from "~/reconcile/status/result";
import { loadAccountStatus } from "~/reconcile/status/status";
import { type Intent, waitForWorker } from "./action.server";

/** Reads the account back after an action, so that the message reports the result, not the request. */
export async function reportAccount(services: Services, account: string, lead = ""): Promise<ActionResult> {
  const isWriting = await waitForWorker(
    () => isAppWriteQueued(services.db.read, account),
    (isQueued) => !isQueued,
  );
  const { message, tone } = describeResult(await loadAccountStatus(services, account, "never"));
  const next = isWriting && tone && "PaidUp is still trying to update your app.";
  return { message: [lead, message, next].filter(Boolean).join(" "), tone };
}

/** For an action that is meant to give access. If the watched app lacks that access, it is written there too. */
export async function giveAndReport(
  services: Services,
  account: string,
  actor: string,
  lead: string,
): Promise<ActionResult> {
  const status = services.config.app.watch && (await loadAccountStatus(services, account, "never"));
  const obstacle =
    status?.sources.app.state === "wrong" ? await giveAccessInApp(services, account, actor) : null;
  const { message, tone } = await reportAccount(services, account, lead);
  return { message: tone && obstacle ? `${message} ${obstacle}` : message, tone };
}

export const adjustIntent: Intent = async ({ services, actor, fields: { account = "", amount, reason } }) => {
  const balance = await adjustCredits(services, account, { amount: Number(amount), reason }, actor);
  return `The balance is now ${formatCount(balance, "credit")}.`;
};

export const noteIntent: Intent = async ({ services, actor, fields: { account = "", note } }) => {
  await addNote(services, account, { note }, actor);
  return "The note is added.";
};

/** It writes to the app only with `give`, which a button sends if it says that it gives the access. */
export const checkIntent: Intent = async ({ services, actor, fields }) => {
  const account = await checkWithStripe(
    services,
    { account: fields.account ?? null, payer: fields.payer ?? null },
    actor,
  );
  const lead = "Stripe was read just now.";
  if (account === null) return { message: `${lead} Nothing there names an account.`, tone: "neutral" };
  return fields.give ? giveAndReport(services, account, actor, lead) : reportAccount(services, account, lead);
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
