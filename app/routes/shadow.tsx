import { useLoaderData } from "@remix-run/react";
import { sum } from "~/model/collections";
import { counted } from "~/model/text";
import { DifferenceTable, TallyTable } from "~/ui/enforcement/shadow-tables";
import { Card } from "~/ui/kit/card";
import { Code } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { titled } from "~/platform/format";
import { readShadow, type ShadowView } from "~/views/shadow";
import { SHADOW_LISTS } from "~/views/tabs";
import { staffLoader, tabIn } from "./shared/load.server";

export const meta = () => titled("Shadow mode");

export const loader = staffLoader("view", ({ services: { db, clock }, query }) =>
  readShadow(db.read, tabIn(query, SHADOW_LISTS), { cursor: query.cursor }, clock.now()),
);

const TABS = { lose: "Would lose access", gain: "Would gain access" };
const EXAMPLE = 'const allowed = paidup.shadow(account.id, "export", account.plan !== "free");';

export default function Shadow() {
  const view = useLoaderData<typeof loader>();
  const { list, days, tallies, counts, differences } = view;
  const isUnused = tallies.length + counts.lose + counts.gain === 0;
  return (
    <Page
      title="Shadow mode"
      lead="Your app still goes by its own answers. Here is where PaidUp's would differ, until the two agree again."
      actions={!isUnused && <ExportLinks list="shadow" />}
      live
    >
      <Verdict {...view} />
      {isUnused ? (
        <Card title="To begin, pass the app's own answer through the SDK">
          <Code text={EXAMPLE} label="the example" />
        </Card>
      ) : (
        <>
          <Tabs label="Differences" tabs={TABS} names={SHADOW_LISTS} current={list} counts={counts} />
          <Card>
            <DifferenceTable {...view} />
            <Pager next={differences.next} />
          </Card>
        </>
      )}
      {tallies.length > 0 && (
        <Card
          title="By feature"
          hint={`the last ${days} days`}
          action={<ExportLinks small list="shadow-features" />}
        >
          <TallyTable {...view} />
        </Card>
      )}
    </Page>
  );
}

function Verdict({ days, tallies, counts: { lose, gain } }: ShadowView) {
  const compared = sum(tallies.map((tally) => tally.compared));
  const basis = `${compared > 0 ? counted(compared, "answer") : "No answer"} ${compared > 1 ? "were" : "was"} compared in the last ${days} days.`;
  if (lose + gain === 0 && compared === 0) return <Notice tone="neutral" title={basis} />;
  if (lose + gain === 0)
    return (
      <Notice tone="good" title="The app and PaidUp agree on every account that was compared.">
        {basis}
      </Notice>
    );
  return (
    <Notice
      tone={lose > 0 ? "warn" : "accent"}
      title={`Switching now would turn ${counted(lose, "answer")} from yes to no, and ${gain.toLocaleString("en-US")} from no to yes.`}
    >
      {basis}
    </Notice>
  );
}
