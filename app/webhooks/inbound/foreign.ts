import { getState } from "~/platform/install/state";
import type { EventEnvelope } from "~/stripe/events";
import type { Sql } from "~db/database";

/** The Stripe mode and account that this database belongs to. */
export type StripeIdentity = { mode?: string; account?: string };

export async function loadStripeIdentity(db: Sql): Promise<StripeIdentity> {
  return { mode: await getState(db, "mode"), account: await getState(db, "stripeAccount") };
}

/** Returns why the event belongs to another mode or account, or null if it belongs to this one. */
export function explainForeignEvent(event: EventEnvelope, identity: StripeIdentity): string | null {
  const mode = event.livemode ? "live" : "test";
  if (event.livemode !== null && mode !== identity.mode)
    return `It is a ${mode}-mode event, and this PaidUp is in ${identity.mode} mode.`;
  // A thin event may name this install's own account. Until that account id is known, fetching with the
  // install's key is a safe test.
  const mayBeOurs = event.account === identity.account || (event.thin && identity.account === undefined);
  return event.account === null || mayBeOurs ? null : `It is from the connected account ${event.account}.`;
}
