import { useLoaderData } from "@remix-run/react";
import { withEmails } from "~/billing/accounts/people";
import { summarizeHeld } from "~/billing/findings/holds";
import { BRAKE_THRESHOLDS } from "~/model/access-change";
import { pageTitleMeta } from "~/platform/format";
import { loadCatalogStatus } from "~/platform/install/catalogs";
import { countHeldAccounts } from "~/reconcile/brake/brake";
import { loadHeldFixes } from "~/reconcile/fix/held-fixes";
import { findHeldRun, findRunningRun, listRunChangeRows } from "~/reconcile/runs/list";
import { findLatestRelease } from "~/reconcile/runs/runs";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { PageLayout } from "~/ui/kit/page";
import { ConfigWarnings } from "~/ui/plans/config-warnings";
import { HeldAccountsNotice, HeldAutoFixesWarning, HeldFixesSection, HeldRunSection } from "~/ui/runs/held";
import { CatalogFileWarning, HeldCatalogSection } from "~/ui/runs/held-catalog";
import { ReleaseNotice } from "~/ui/runs/release-notice";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";
import {
  discardCatalogIntent,
  releaseCatalogIntent,
  releaseFixesIntent,
  releaseRunIntent,
  runIntent,
} from "./shared/runs.server";

export const meta = () => pageTitleMeta("Held changes");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const run = await findHeldRun(db);
  const { held: catalog, differences } = await loadCatalogStatus(db, services);
  const fixes = await loadHeldFixes(services);
  // The numbers for the run's section leave out the fixes, which have a section of their own.
  const inRun = (accounts: number) => accounts - (fixes?.accounts ?? 0);
  return {
    fixes,
    run: run && {
      run,
      changes: await listRunChangeRows(db, { run: run.id, outcome: "held" }, { cursor: query.cursor }),
      release: await findLatestRelease(db, run.id),
    },
    catalog: catalog && {
      seq: catalog.seq,
      heldAt: catalog.heldAt,
      isFromFile: catalog.isFromFile,
      impact: catalog.impact,
      changes: await withEmails(db, catalog.impact.examples),
    },
    differences: catalog?.isFromFile ? [] : differences,
    accounts: inRun(await countHeldAccounts(db, services.config)),
    inApp: services.config.app.autoFix === "all" ? inRun((await summarizeHeld(db, ["app"])).accounts) : 0,
    running: (await findRunningRun(db)) !== null,
  };
});

export const action = staffAction({
  releaseRun: releaseRunIntent,
  releaseFixes: releaseFixesIntent,
  releaseCatalog: releaseCatalogIntent,
  discardCatalog: discardCatalogIntent,
  run: runIntent,
});

export default function Held() {
  const { run, fixes, catalog, differences, accounts, inApp, running } = useLoaderData<typeof loader>();
  const listed = run?.run.report.changes.held ?? 0;
  return (
    <PageLayout
      title="Held changes"
      lead={`Automatic changes wait here for an admin once they would take access, within 24 hours, from more than ${BRAKE_THRESHOLDS.accounts} accounts and more than ${BRAKE_THRESHOLDS.shareOfPaying * 100}% of those that pay. What a release did not show waits for another review. A change to the config file waits here if it would take anything from anyone.`}
      actions={run && <ExportLinks list="run-changes" filter={{ run: run.run.id, outcome: "held" }} />}
      busy={running}
    >
      <ConfigWarnings />
      <CatalogFileWarning differences={differences} />
      {fixes && <HeldFixesSection {...fixes} />}
      {accounts !== listed && <HeldAccountsNotice accounts={accounts} listed={listed} running={running} />}
      {inApp > 0 && <HeldAutoFixesWarning accounts={inApp} />}
      {run?.release && <ReleaseNotice release={run.release} />}
      {run && <HeldRunSection {...run} releasing={run.release?.state === "running"} />}
      {catalog && <HeldCatalogSection {...catalog} />}
      {!run && !fixes && !catalog && accounts === 0 && (
        <Card>
          <Empty title="Nothing is held">
            If a run, a change to the plans or the automatic fixes would take access from many accounts, it
            waits here for an admin to release it.
          </Empty>
        </Card>
      )}
    </PageLayout>
  );
}
