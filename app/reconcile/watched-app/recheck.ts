// Rereads single rows of the app, so that a lockout is found within a minute instead of by the nightly run.

import { BillingLoader, loadBilling } from "~/billing/facts/billing-loader";
import { markRelayIneffective } from "~/billing/findings/fix-state";
import { loadLinks } from "~/billing/links/links";
import { loadSettleContext } from "~/billing/settle/load";
import { isAboutAccess } from "~/model/app/problems";
import { emailOf, idsOfPayer } from "~/model/billing";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import { isOverruled, needsAppRead } from "~/model/link-rules";
import { accountsOf, emailKey, isChosen, listClaims, type StoredLink } from "~/model/links";
import type { Target } from "~/platform/jobs/types";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import { queueAutoFixes } from "~/reconcile/fix/auto-fix";
import { newId } from "~db/ids";
import { findAppRows, loadWatchedApp, type WatchedApp } from "./app";
import { type EvaluatedComparison, evaluateAppRows } from "./compare";
import { linkAppRows, listAppRowIdsByEmail, loadStoredAppRows, storeAppRows } from "./rows";

/** An unlinked payer is looked up in the app by its customer id and its email. */
export async function recheckAppRows(
  services: Services,
  app: WatchedApp,
  targets: Target[],
  cause: Cause,
): Promise<EvaluatedComparison[]> {
  const { db, clock } = services;
  const payers = distinct(targets.map((target) => ("payer" in target ? target.payer : null)));
  const accounts = distinct(targets.map((target) => ("account" in target ? target.account : null)));
  const links = await loadLinks(db.read, "payer", payers);
  const unlinked = payers.filter((payer) => !links.some((link) => link.payer === payer));
  const billing = await loadBilling(db.read, unlinked);
  const doubted = await findDoubtedLinks(services, [
    ...links,
    ...(await loadLinks(db.read, "account_id", accounts)),
  ]);
  const ids = distinct([...accounts, ...links.flatMap(accountsOf), ...doubted.accounts]);

  const read = { id: newId("read"), at: clock.now() };
  const customer = [...unlinked.flatMap((payer) => idsOfPayer(billing, payer)), ...doubted.customers];
  const email = distinct(unlinked.map((payer) => emailKey(emailOf(billing, payer))));
  // A connector may match an email only as it is spelt, so rows that are known to have it are read by id too.
  const known = app.connector ? await listAppRowIdsByEmail(db.read, email) : [];
  let mayHideRows = false;
  const rows = await findAppRows(app, { id: [...ids, ...known], customer, email }, () => {
    mayHideRows = true;
  });
  const found = distinct(rows.map(({ id }) => id));
  // A row that may only be hidden is not known to be gone, so its copy and its findings stay as they are.
  const gone = mayHideRows ? [] : ids.filter((id) => !found.includes(id));

  return db.write(async (tx) => {
    await storeAppRows(tx, rows, read, app.catalog);
    if (gone.length > 0) await tx.deleteFrom("app_rows").where("account_id", "in", gone).execute();
    const fresh = [...(await loadStoredAppRows(tx, found)).values()].filter((row) => row.unlinked);
    // A link that was kept for a paid row gives way once that row changes.
    await linkAppRows(tx, await loadSettleContext(tx, services), fresh, { alsoPayers: doubted.overruled });
    return evaluateAppRows(tx, services, distinct([...gone, ...found]), cause, read.at);
  });
}

/** For the links that a row may move or divide: the customer ids to look up, and every account concerned. */
async function findDoubtedLinks({ db, catalog }: Services, links: StoredLink[]) {
  const rules = await catalog(db.read);
  // An archived Checkout names no account but the linked one.
  const loader = new BillingLoader(db.read, new Map(), () => true);
  await loader.load(distinct(links.map(({ payer }) => payer)));
  const all = links.map((link) => ({ link, billing: loader.of([link.payer]) }));
  const doubted = all.filter(({ link, billing }) => needsAppRead(link, billing, rules, true));
  // An account that was not chosen may still have the plan in its row.
  const chosen = all.filter(({ link }) => isChosen(link));
  return {
    overruled: doubted
      .filter(({ link, billing }) => accountsOf(link).some((id) => isOverruled(link, id, billing, rules)))
      .map(({ link }) => link.payer),
    customers: distinct(doubted.flatMap(({ link, billing }) => idsOfPayer(billing, link.payer))),
    accounts: [...doubted, ...chosen].flatMap(({ link, billing }) => [
      ...accountsOf(link),
      ...listClaims(link.payer, billing, rules.link).map(({ account }) => account),
    ]),
  };
}

export const recheckJobs: Pick<JobHandlers, "recheck"> = {
  recheck: {
    async run(services, jobs) {
      const app = await loadWatchedApp(services);
      if (!app) return;
      const evaluated = await recheckAppRows(
        services,
        app,
        jobs.map(({ job }) => job.target),
        { kind: "app" },
      );
      const wrong = evaluated
        .filter(({ problems }) => problems.some(isAboutAccess))
        .map(({ comparison }) => comparison.account);
      if (wrong.length === 0) return;

      await services.db.write(async (tx) => {
        await queueAutoFixes(tx, services, { accounts: wrong });
        await markRelayIneffective(tx, wrong);
      });
    },
  },
};
