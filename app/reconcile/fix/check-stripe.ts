// For a ticket about someone whose webhooks never came: support need not wait for the next run.
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { recordAct } from "~/platform/audit/trail";
import { payerOf } from "~/model/facts";
import { distinct } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import { fetchObject } from "~/stripe/fetch";
import type { ObjectType } from "~/stripe/objects";
import { fetchCustomersByEmail } from "~/stripe/payer";
import { resync } from "~/billing/sync/resync";
import { watchedApp } from "~/watch/app";
import { recheck } from "~/reconcile/watched-app/recheck";

const TYPES_BY_PREFIX = new Map<string, ObjectType>([
  ["cus", "customer"],
  ["sub", "subscription"],
  ["in", "invoice"],
  ["cs", "checkout"],
]);

/** The payers that Stripe has for a whole email or an id. It stores nothing. Null if Stripe cannot be asked for such a text. */
export async function findInStripe({ stripe }: Services, text: string): Promise<string[] | null> {
  if (/^[^\s@]+@[^\s@]+\.\w+$/.test(text)) return distinct(await fetchCustomersByEmail(stripe, text));
  const type = TYPES_BY_PREFIX.get(/^([a-z]+)_\w+$/.exec(text)?.[1] ?? "");
  if (!type) return null;
  return distinct(((await fetchObject(stripe, type, text)) ?? []).map(({ fact }) => payerOf(fact)));
}

/** Reads someone from Stripe, settles, and reads their row in the app again. Returns their account, if they have one. */
export async function checkWithStripe(
  services: Services,
  who: { account: string | null; payer: string | null },
  actor: string,
): Promise<string | null> {
  const { account, payer } = who;
  const target = account === null ? payer && { payer } : { account };
  if (!target) throw new Refusal("invalid", "Name an account or a customer.");
  if (account !== null) await assertAccountExists(services.db.read, account);

  const cause = { kind: "fix", actor } as const;
  const settled = await resync(services, who, cause, (tx, account) =>
    recordAct(tx, {
      at: services.clock.now(),
      actor,
      action: "account.checked",
      account,
      subject: payer ?? undefined,
    }),
  );
  const app = await watchedApp(services);
  if (app) await recheck(services, app, [target], cause);
  return settled;
}
