// Looks a customer up directly in Stripe, so that support need not wait for the next run if their webhooks
// never arrived.
import { findAccountOfPayer } from "~/billing/links/links";
import { resync } from "~/billing/sync/resync";
import { distinct } from "~/model/collections";
import { payerOf } from "~/model/facts";
import { recordAudit } from "~/platform/audit/trail";
import { AppError, isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { forgetStripeRead } from "~/reconcile/status/fresh-stripe";
import { identifyAccount } from "~/reconcile/status/snapshot";
import { loadWatchedApp } from "~/reconcile/watched-app/app";
import { FixRefusedError } from "~/reconcile/watched-app/fix-types";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import { fetchObject } from "~/stripe/fetch";
import type { StripeObjectType } from "~/stripe/objects";
import { fetchCustomersByEmail } from "~/stripe/payer-search";
import { correctApp } from "./write-to-app";

const TYPES_BY_PREFIX = new Map<string, StripeObjectType>([
  ["cus", "customer"],
  ["sub", "subscription"],
  ["in", "invoice"],
  ["cs", "checkout"],
]);

/** The payers that Stripe has for a full email or an object id. Null if the text is neither. */
export async function findInStripe({ stripe }: Services, text: string): Promise<string[] | null> {
  if (/^[^\s@]+@[^\s@]+\.\w+$/.test(text)) return distinct(await fetchCustomersByEmail(stripe, text));
  const type = TYPES_BY_PREFIX.get(/^([a-z]+)_\w+$/.exec(text)?.[1] ?? "");
  if (!type) return null;
  return distinct(((await fetchObject(stripe, type, text)) ?? []).map(({ fact }) => payerOf(fact)));
}

/** Rereads a customer from Stripe, settles, and rereads the app's row. Returns the account id, if any. */
export async function checkWithStripe(
  services: Services,
  { account, payer }: { account: string | null; payer: string | null },
  actor: string,
): Promise<string | null> {
  const target = account === null ? payer && { payer } : { account };
  if (!target) throw new AppError("invalid", "Name an account or a customer.");
  const subject = account === null ? { account, payer } : (await identifyAccount(services, account)).subject;

  const cause = { kind: "fix", actor } as const;
  const settled = await resync(services, subject, cause, (tx, account) =>
    recordAudit(tx, {
      at: services.clock.now(),
      actor,
      action: "account.checked",
      account,
      subject: payer ?? undefined,
    }),
  );
  forgetStripeRead(services, subject);
  const app = await loadWatchedApp(services);
  // An app that cannot be read must not hide what Stripe showed. The account's status says that it is unchecked.
  if (app) await recheckAppRows(services, app, [target], cause).catch(ignoreAppError);
  return settled ?? (payer && (await findAccountOfPayer(services.db.read, payer)));
}

function ignoreAppError(error: unknown): void {
  if (!isAppError(error)) throw error;
}

/** Writes what is due to the app's row, and takes nothing from it. Returns why the row is still wrong, if known. */
export async function giveAccessInApp(
  services: Services,
  account: string,
  actor: string,
): Promise<string | null> {
  const app = await loadWatchedApp(services);
  if (!app) return null;
  const request = {
    account,
    cause: { kind: "fix", actor },
    stripeIsFresh: true,
    mayRevoke: "nothing",
  } as const;
  try {
    const result = await correctApp(services, app, request);
    if (result.state === "relayed") return "Stripe's messages are being passed on to your app again.";
    return result.state === "no_effect" ? (result.summary ?? result.note) : null;
  } catch (error) {
    if (error instanceof FixRefusedError || isAppError(error)) return error.message;
    throw error;
  }
}
