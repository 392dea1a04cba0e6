import { useLoaderData } from "@remix-run/react";
import { approveOverride, declineOverride, withdrawOverride } from "~/billing/overrides/approvals";
import { counted } from "~/model/text";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Tabs } from "~/ui/kit/tabs";
import { RequestTable } from "~/ui/overrides/request-table";
import { requestsFor } from "~/billing/overrides/approval-list";
import { titled } from "~/platform/format";
import { REQUEST_LISTS } from "~/views/tabs";
import { whatItHas } from "./shared/accounts.server";
import { staffAction } from "./shared/answer.server";
import { staffLoader, tabIn } from "./shared/load.server";

const TABS = { waiting: "Waiting", decided: "Decided or lapsed" };
const EMPTY = { waiting: "Nothing is waiting", decided: "No request has been decided yet" };

export const meta = () => titled("Approvals");

export const loader = staffLoader("view", async ({ services: { db, clock, config }, staff, query }) => {
  const list = tabIn(query, REQUEST_LISTS);
  return {
    list,
    limitDays: config.overrides.approvalOverDays ?? null,
    requests: await requestsFor(db.read, staff.email, list, clock.now(), query.cursor),
  };
});

export const action = staffAction({
  async approve({ services, actor, fields: { request = "" } }) {
    return `Approved. ${await whatItHas(services, await approveOverride(services, request, actor))}`;
  },
  async decline({ services, actor, fields: { request = "", reason } }) {
    await declineOverride(services, request, { reason }, actor);
    return "Declined. The account keeps what it has.";
  },
  async withdraw({ services, actor, fields: { request = "" } }) {
    await withdrawOverride(services, request, actor);
    return "Your request is withdrawn.";
  },
});

export default function Approvals() {
  const { list, limitDays, requests } = useLoaderData<typeof loader>();
  const lead =
    limitDays === null
      ? "No override needs a second person. To ask for one, set overrides.approvalOverDays in paidup.yaml."
      : `An override that runs for more than ${counted(limitDays, "day")} in a row does nothing until a second person approves it: an admin, or someone in finance.`;
  return (
    <Page title="Approvals" lead={lead} actions={<ExportLinks list="approvals" />}>
      <Tabs label="Requests" tabs={TABS} names={REQUEST_LISTS} current={list} />
      <Card>
        <RequestTable requests={requests.data} empty={<Empty title={EMPTY[list]} />} />
        <Pager next={requests.next} />
      </Card>
    </Page>
  );
}
