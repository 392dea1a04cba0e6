import { useLoaderData } from "@remix-run/react";
import { loadShadowView, SHADOW_LISTS, type ShadowView } from "~/billing/enforcement/shadow";
import { sum } from "~/model/collections";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { ShadowDifferenceTable, ShadowTallyTable } from "~/ui/enforcement/shadow-tables";
import { Card } from "~/ui/kit/card";
import { Code } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Tabs } from "~/ui/kit/tabs";
import { parseTab, staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Shadow mode");

export const loader = staffLoader("view", ({ services: { db, clock }, query }) =>
  loadShadowView(db.read, parseTab(query, SHADOW_LISTS), { cursor: query.cursor }, clock.now()),
);

const TABS = { lose: "Would lose access", gain: "Would gain access" };
const EXAMPLE = 'const allowed = paidup.shadow(account.id, "export", account.plan !== "free");';

export default function Shadow() {
  const view = useLoaderData<typeof loader>();
  const { list, days, tallies, counts } = view;
  const isUnused = tallies.length + counts.lose + counts.gain === 0;
  return (
    <PageLayout
      title="Shadow mode"
      lead="In shadow mode, your app goes by its own answers and reports where PaidUp's would differ. Each difference is listed until the two agree again."
      actions={!isUnused && <ExportLinks list="shadow" />}
      live
    >
      <SummaryNotice {...view} />
      {isUnused ? (
        <Card title="To begin, an engineer passes the app's own answer through the SDK">
          <Code text={EXAMPLE} label="the example" wrap />
        </Card>
      ) : (
        <>
          <Tabs label="Differences" tabs={TABS} current={list} counts={counts} />
          <Card>
            <ShadowDifferenceTable {...view} />
          </Card>
        </>
      )}
      {tallies.length > 0 && (
        <Card
          title="By feature"
          hint={`the last ${days} days`}
          action={<ExportLinks small list="shadow-features" />}
        >
          <ShadowTallyTable {...view} />
        </Card>
      )}
    </PageLayout>
  );
}

function SummaryNotice({ days, tallies, counts: { lose, gain } }: ShadowView) {
  const compared = sum(tallies.map((tally) => tally.compared));
  const basis = `${compared > 0 ? formatCount(compared, "answer") : "No answer"} ${compared > 1 ? "were" : "was"} compared in the last ${days} days.`;
  if (lose + gain === 0 && compared === 0) return <Notice tone="neutral" title={basis} />;
  if (lose + gain === 0)
    return (
      <Notice
        tone="good"
        title="The app and PaidUp agreed on each account the last time that it was compared."
      >
        {basis}
      </Notice>
    );
  return (
    <Notice
      tone={lose > 0 ? "warn" : "accent"}
      title={`Switching now would turn ${formatCount(lose, "answer")} from yes to no, and ${gain.toLocaleString("en-US")} from no to yes.`}
    >
      {basis}
    </Notice>
  );
}
