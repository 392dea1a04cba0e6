import { useLoaderData } from "@remix-run/react";
import {
  countOverrides,
  listOverrideViews,
  loadStrandedOverrides,
  OVERRIDE_LISTS,
} from "~/billing/overrides/list";
import { pageTitleMeta } from "~/platform/format";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { PageLayout } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { StrandedWarning } from "~/ui/overrides/no-effect";
import { OverrideTable } from "~/ui/overrides/override-table";
import { staffAction } from "./shared/action.server";
import { parseTab, staffLoader } from "./shared/load.server";
import { extendIntent, revokeIntent } from "./shared/overrides.server";

const TABS = {
  active: "Current",
  expiring: "Expiring in 7 days",
  stranded: "Plan or feature gone",
  ended: "Ended",
};
const EMPTY = {
  active: "There is no current override",
  expiring: "No override ends in the next 7 days",
  stranded: "Every current override names a plan or feature that exists",
  ended: "No override has ended yet",
};

export const meta = () => pageTitleMeta("Overrides");

export const loader = staffLoader("view", async ({ services: { db, clock }, query }) => {
  const list = parseTab(query, OVERRIDE_LISTS);
  return {
    list,
    overrides: await listOverrideViews(db.read, list, clock.now(), { cursor: query.cursor }),
    stranded: await loadStrandedOverrides(db.read, clock.now()),
    counts: await countOverrides(db.read, clock.now()),
  };
});

export const action = staffAction({ extend: extendIntent, revoke: revokeIntent });

export default function Overrides() {
  const { list, overrides, counts, stranded } = useLoaderData<typeof loader>();
  const { stranded: _, ...usualTabs } = TABS;
  const tabs = stranded.length > 0 || list === "stranded" ? TABS : usualTabs;
  return (
    <PageLayout
      title="Overrides"
      lead="Access that staff gave or blocked, whatever Stripe says. Each has a reason and an end."
      actions={<ExportLinks list="overrides" />}
    >
      <StrandedWarning stranded={stranded} hasLink={list !== "stranded"} />
      <Tabs label="Overrides" tabs={tabs} current={list} counts={counts} />
      <Card>
        <OverrideTable
          overrides={overrides.data}
          empty={<Empty title={EMPTY[list]}>To grant one, search for the account and open its page.</Empty>}
        />
        <Pager next={overrides.next} />
      </Card>
    </PageLayout>
  );
}
