import { reviewSession } from "~/billing/enforcement/sessions";
import { noteFix } from "~/billing/findings/findings";
import type { Services } from "~/services";
import { watchedApp } from "~/watch/app";
import { type MendOrder, mend } from "./fix/write-to-app";

const WRITTEN =
  "app.fix was run, which should end the session. This closes once the app reports a current version.";
const BY_HAND =
  "PaidUp cannot end a session without app.fix. Ask the customer to sign out and in again: this closes once the app reports a current version.";

/** Only the app can say that a session is gone, so the finding waits for its next report. */
export async function fixSession(
  services: Services,
  account: string,
  cause: MendOrder["cause"] & { ref: string },
) {
  const app = await watchedApp(services);
  const order: MendOrder = { account, cause, stripeIsFresh: false, mayTake: "nothing", evenIfRight: true };
  const mending = app?.fix ? await mend(services, app, order) : null;
  await services.db.write(async (tx) => {
    await reviewSession(tx, services, account, cause);
    if (mending?.outcome === "no_effect") await noteFix(tx, cause.ref, "no_effect", mending.note);
    else await noteFix(tx, cause.ref, "waiting", mending ? WRITTEN : BY_HAND);
  });
}
