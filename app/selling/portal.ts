import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { parseInput } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import { createPortal } from "~/stripe/selling";
import { countAttempt, withStripe } from "./attempts";
import { customersOf } from "~/billing/checkout/customers";
import { portalInput } from "./inputs";

/** The address of Stripe's billing portal for the account's customer. */
export async function openPortal(services: Services, account: string, input: unknown): Promise<string> {
  const { db, clock } = services;
  const { returnUrl } = parseInput(portalInput, input);
  await assertAccountExists(db.read, account);
  const [customer] = await customersOf(db.read, account, clock.now());
  if (!customer)
    throw new Refusal("conflict", "This account has no Stripe customer yet, so it has no billing to manage.");
  await db.write((tx) => countAttempt(tx, account, clock.now()));
  return withStripe(services, ({ stripe }) => createPortal(stripe, { customer, returnUrl }));
}
