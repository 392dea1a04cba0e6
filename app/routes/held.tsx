import { useLoaderData } from "@remix-run/react";
import { heldCatalog } from "~/platform/install/catalogs";
import { BRAKE } from "~/model/access-change";
import { releaseOf } from "~/reconcile/runs/runs";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Page } from "~/ui/kit/page";
import { HeldAutoFixes, HeldCatalog, HeldRun } from "~/ui/runs/held";
import { titled } from "~/platform/format";
import { heldRun } from "~/views/held";
import { withEmails } from "~/billing/accounts/people";
import { listChanges, runningRun } from "~/reconcile/runs/list";
import { heldAutoFixes } from "~/reconcile/fix/auto-fix";
import { staffAction } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";
import { releaseCatalog, releaseRun, run } from "./shared/runs.server";

export const meta = () => titled("Held changes");

export const loader = staffLoader("view", async ({ services, query }) => {
  const db = services.db.read;
  const [run, catalog] = [await heldRun(db), await heldCatalog(db)];
  return {
    run: run && {
      run,
      changes: await listChanges(db, { run: run.id, outcome: "held" }, { cursor: query.cursor }),
      releasing: (await releaseOf(db, run.id)) !== null,
    },
    catalog: catalog && {
      seq: catalog.seq,
      heldAt: catalog.heldAt,
      impact: catalog.impact,
      changes: await withEmails(db, catalog.impact.examples),
    },
    inApp: (await heldAutoFixes(db, services.config.app)).length,
    running: (await runningRun(db)) !== null,
  };
});

export const action = staffAction({ releaseRun, releaseCatalog, run });

export default function Held() {
  const { run, catalog, inApp, running } = useLoaderData<typeof loader>();
  return (
    <Page
      title="Held changes"
      lead={`The brake holds any change that would take access from more than ${BRAKE.accounts} accounts and more than ${BRAKE.shareOfPaying * 100}% of those that pay.`}
      actions={run && <ExportLinks list="run-changes" filter={{ run: run.run.id, outcome: "held" }} />}
      busy={running}
    >
      {inApp > 0 && <HeldAutoFixes count={inApp} byRun={run !== null} />}
      {run && <HeldRun {...run} />}
      {catalog && <HeldCatalog {...catalog} />}
      {!run && !catalog && inApp === 0 && (
        <Card>
          <Empty title="Nothing is held">
            If a run, a change to the plans or app.autoFix trips the brake, it waits here for an admin to
            release it.
          </Empty>
        </Card>
      )}
    </Page>
  );
}
