import { MAX_AUTO_VERIFIED_ENTRIES } from "~/platform/audit/trail";
import type { Services } from "~/platform/services";
import { isStripeFailure } from "~/stripe/failure";
import { checkApp } from "./app-checks";
import { createCheckBuilders, type DoctorCheck, type DoctorContext } from "./check";
import { checkConfigFile } from "./config-checks";
import { checkEndpoints } from "./endpoint-check";
import {
  checkAuditTrail,
  checkCatalog,
  checkRuns,
  checkSearchIndex,
  checkSignatures,
} from "./install-checks";
import { checkMembers } from "./members-check";
import { checkOverrides } from "./override-check";
import { checkRelay } from "./relay-checks";
import { checkKey, checkPermissionsAndClock, checkPrices } from "./stripe-checks";

type DoctorReport = { checks: DoctorCheck[]; reachedStripe: boolean };

/** Checks the set-up, with about sixteen requests to Stripe. It changes nothing. */
export async function runDoctor(context: DoctorContext): Promise<DoctorReport> {
  const checks: DoctorCheck[] = [];
  let reachedStripe = true;
  try {
    for (const check of [checkKey, checkPermissionsAndClock, checkEndpoints, checkPrices]) {
      checks.push(...[await check(context)].flat());
    }
  } catch (error) {
    if (!isStripeFailure(error)) throw error;
    reachedStripe = false;
    const remedy =
      error.kind === "refused_key"
        ? "Copy the key again from Stripe's dashboard: it may have been rolled or deleted."
        : "Check that this server can reach Stripe, and that STRIPE_API_URL is unset or right.";
    checks.push(createCheckBuilders("Stripe").problem(error.message, remedy));
  }

  for (const check of [
    checkSignatures,
    checkRuns,
    checkConfigFile,
    checkCatalog,
    checkOverrides,
    checkAuditTrail,
    checkSearchIndex,
    checkApp,
    checkMembers,
    checkRelay,
  ])
    checks.push(...[await check(context)].flat());
  return { checks, reachedStripe };
}

/** Runs the same checks on a running PaidUp, for a page. */
export async function runDoctorOnServices(services: Services): Promise<DoctorReport> {
  const db = services.db.read;
  return runDoctor({
    ...services,
    db,
    maxAuditEntries: MAX_AUTO_VERIFIED_ENTRIES,
    databaseNow: services.db.clock.now(),
    catalog: await services.catalog(db),
  });
}
