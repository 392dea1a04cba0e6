// Reads single rows again, so that a lockout is found in a minute and not the next night.

import { loadBilling } from "~/accounts/facts";
import { linksOf } from "~/accounts/links";
import { momentOf } from "~/accounts/settle";
import { noteRelayedInVain } from "~/billing/findings/findings";
import { findAppRows, type WatchedApp } from "./database";
import type { Handlers } from "~/platform/jobs/worker";
import { emailOf } from "~/model/billing";
import type { Cause } from "~/model/cause";
import type { Target } from "~/platform/jobs/types";
import { emailKey } from "~/model/links";
import { distinct } from "~/model/collections";
import type { Services } from "~/services";
import { newId } from "~db/ids";
import { watchedApp } from "~/watch/app";
import { queueAutoFixes } from "~/reconcile/fix/auto-fix";
import { type Judged, judge } from "./compare";
import { linkRows, storedRows, storeRows } from "./rows";

/** A payer with no account is looked for in the app by its customer id and its email. */
export async function recheck(
  services: Services,
  app: WatchedApp,
  targets: Target[],
  cause: Cause,
): Promise<Judged[]> {
  const { db, clock } = services;
  const payers = distinct(targets.map((target) => ("payer" in target ? target.payer : null)));
  const links = await linksOf(db.read, "payer", payers);
  const unlinked = payers.filter((payer) => !links.some((link) => link.payer === payer));
  const billing = await loadBilling(db.read, unlinked);
  const ids = distinct([
    ...targets.map((target) => ("account" in target ? target.account : null)),
    ...links.map(({ account }) => account),
  ]);

  const read = { id: newId("read"), at: clock.now() };
  const email = distinct(unlinked.map((payer) => emailKey(emailOf(billing, payer))));
  const rows = await findAppRows(app, { id: ids, customer: unlinked, email });
  const found = rows.map(({ id }) => id);

  return db.write(async (tx) => {
    await storeRows(tx, rows, read);
    const gone = ids.filter((id) => !found.includes(id));
    if (gone.length > 0) await tx.deleteFrom("app_rows").where("account_id", "in", gone).execute();
    const fresh = [...(await storedRows(tx, found)).values()].filter((row) => row.unlinked);
    await linkRows(tx, await momentOf(tx, services), fresh);
    return judge(tx, services, distinct([...ids, ...found]), cause, read.at);
  });
}

export const recheckJobs: Pick<Handlers, "recheck"> = {
  recheck: {
    async run(services, jobs) {
      const app = await watchedApp(services);
      if (!app) return;
      const judged = await recheck(
        services,
        app,
        jobs.map(({ job }) => job.target),
        { kind: "app" },
      );
      const wrong = judged
        .filter(({ problem, deferred }) => problem && !deferred)
        .map(({ comparison }) => comparison.account);
      if (wrong.length === 0) return;

      await services.db.write(async (tx) => {
        await queueAutoFixes(tx, services, { accounts: wrong });
        await noteRelayedInVain(tx, wrong);
      });
    },
  },
};
