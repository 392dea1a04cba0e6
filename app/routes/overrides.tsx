import { useLoaderData } from "@remix-run/react";
import {
  countOverrides,
  listOverrideViews,
  loadOrphanedOverrides,
  OVERRIDE_LISTS,
} from "~/billing/overrides/list";
import { pageTitleMeta } from "~/platform/format";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { PageLayout } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { OrphanedWarning } from "~/ui/overrides/no-effect";
import { OverrideTable } from "~/ui/overrides/override-table";
import { staffAction } from "./shared/action.server";
import { parseTab, staffLoader } from "./shared/load.server";
import { extendIntent, revokeIntent } from "./shared/overrides.server";

const TABS = {
  active: "Current",
  expiring: "Expiring in 7 days",
  orphaned: "Plan or feature gone",
  ended: "Ended",
};
const EMPTY = {
  active: "There is no current override",
  expiring: "No override ends in the next 7 days",
  orphaned: "Every current override names a plan or feature that exists",
  ended: "No override has ended yet",
};

export const meta = () => pageTitleMeta("Overrides");

export const loader = staffLoader("view", async ({ services: { db, clock }, query }) => {
  const list = parseTab(query, OVERRIDE_LISTS);
  return {
    list,
    overrides: await listOverrideViews(db.read, list, clock.now(), { cursor: query.cursor }),
    orphaned: await loadOrphanedOverrides(db.read, clock.now()),
    counts: await countOverrides(db.read, clock.now()),
  };
});

export const action = staffAction({ extend: extendIntent, revoke: revokeIntent });

export default function Overrides() {
  const { list, overrides, counts, orphaned } = useLoaderData<typeof loader>();
  const { orphaned: _, ...usualTabs } = TABS;
  const tabs = orphaned.length > 0 || list === "orphaned" ? TABS : usualTabs;
  return (
    <PageLayout
      title="Overrides"
      lead="Access that staff gave or blocked, whatever Stripe says. Each has a reason and an end."
      actions={<ExportLinks list="overrides" />}
    >
      <OrphanedWarning orphaned={orphaned} hasLink={list !== "orphaned"} />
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
