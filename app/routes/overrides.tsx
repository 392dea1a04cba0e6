import { useLoaderData } from "@remix-run/react";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { OverrideTable } from "~/ui/overrides/override-table";
import { titled } from "~/platform/format";
import { countOverrides, pageOfOverrides } from "~/views/overrides";
import { OVERRIDE_LISTS } from "~/views/tabs";
import { extend, revoke } from "./shared/accounts.server";
import { staffAction } from "./shared/answer.server";
import { staffLoader, tabIn } from "./shared/load.server";

const TABS = { active: "Active", expiring: "Expiring in 7 days", ended: "Ended" };
const EMPTY = {
  active: "No override is active",
  expiring: "No override ends in the next 7 days",
  ended: "No override has ended yet",
};

export const meta = () => titled("Overrides");

export const loader = staffLoader("view", async ({ services: { db, clock }, query }) => {
  const list = tabIn(query, OVERRIDE_LISTS);
  return {
    list,
    overrides: await pageOfOverrides(db.read, list, clock.now(), { cursor: query.cursor }),
    counts: await countOverrides(db.read, clock.now()),
  };
});

export const action = staffAction({ extend, revoke });

export default function Overrides() {
  const { list, overrides, counts } = useLoaderData<typeof loader>();
  return (
    <Page
      title="Overrides"
      lead="Access that staff gave or blocked, whatever Stripe says. Each has a reason and an end."
      actions={<ExportLinks list="overrides" />}
    >
      <Tabs label="Overrides" tabs={TABS} names={OVERRIDE_LISTS} current={list} counts={counts} />
      <Card>
        <OverrideTable
          overrides={overrides.data}
          empty={<Empty title={EMPTY[list]}>To grant one, search for the account and open its page.</Empty>}
        />
        <Pager next={overrides.next} />
      </Card>
    </Page>
  );
}
