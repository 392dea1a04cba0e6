// Looks a customer up directly in Stripe, so that support need not wait for the next run if their webhooks
// never arrived.
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { resync } from "~/billing/sync/resync";
import { distinct } from "~/model/collections";
import { payerOf } from "~/model/facts";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { loadWatchedApp } from "~/reconcile/watched-app/app";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import { fetchObject } from "~/stripe/fetch";
import type { StripeObjectType } from "~/stripe/objects";
import { fetchCustomersByEmail } from "~/stripe/payer";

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
  subject: { account: string | null; payer: string | null },
  actor: string,
): Promise<string | null> {
  const { account, payer } = subject;
  const target = account === null ? payer && { payer } : { account };
  if (!target) throw new AppError("invalid", "Name an account or a customer.");
  if (account !== null) await assertAccountExists(services.db.read, account);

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
  const app = await loadWatchedApp(services);
  if (app) await recheckAppRows(services, app, [target], cause);
  return settled;
}
