import type { Services } from "~/services";
import { isStripeFailure } from "~/stripe/failure";
import { type Check, checksNamed, type Patient } from "./check";
import { checkApp, checkRelay, checkRuns, checkSignatures } from "./install-checks";
import { checkEndpoints, checkKey, checkPermissionsAndClock, checkPrices } from "./stripe-checks";

export type Checkup = { checks: Check[]; reachedStripe: boolean };

/** Checks the set-up, with about sixteen requests to Stripe. It changes nothing. */
export async function examine(patient: Patient): Promise<Checkup> {
  const checks: Check[] = [];
  let reachedStripe = true;
  try {
    for (const check of [checkKey, checkPermissionsAndClock, checkEndpoints, checkPrices]) {
      checks.push(...[await check(patient)].flat());
    }
  } catch (error) {
    if (!isStripeFailure(error)) throw error;
    reachedStripe = false;
    const remedy =
      error.kind === "refused_key"
        ? "Copy the key again from Stripe's dashboard: it may have been rolled or deleted."
        : "Check that this server can reach Stripe, and that STRIPE_API_URL is unset or right.";
    checks.push(checksNamed("Stripe").problem(error.message, remedy));
  }

  for (const check of [checkSignatures, checkRuns, checkApp, checkRelay])
    checks.push(...[await check(patient)].flat());
  return { checks, reachedStripe };
}

/** The same, for a running PaidUp. */
export async function examineServices(services: Services): Promise<Checkup> {
  const db = services.db.read;
  return examine({ ...services, db, catalog: await services.catalog(db) });
}
