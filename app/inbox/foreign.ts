import { recall } from "~/platform/install/state";
import type { Envelope } from "~/stripe/events";
import type { Sql } from "~db/database";

/** The Stripe mode and account that this database belongs to. */
export type Home = { mode?: string; account?: string };

export async function homeOf(db: Sql): Promise<Home> {
  return { mode: await recall(db, "mode"), account: await recall(db, "stripeAccount") };
}

/** Null if the event is our own. */
export function whyForeign(event: Envelope, home: Home): string | null {
  const mode = event.livemode ? "live" : "test";
  if (event.livemode !== null && mode !== home.mode)
    return `It is a ${mode}-mode event, and this PaidUp is in ${home.mode} mode.`;
  // A thin event may name our own account. Until that is known, fetching with our key is a safe test.
  const mayBeOurs = event.account === home.account || (event.thin && home.account === undefined);
  return event.account === null || mayBeOurs ? null : `It is from the connected account ${event.account}.`;
}
