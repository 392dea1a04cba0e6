import { useLoaderData } from "@remix-run/react";
import { listApprovalRequestsForStaff } from "~/billing/overrides/approval-hints";
import { APPROVAL_LISTS } from "~/billing/overrides/approval-list";
import { approveOverride, declineOverride, withdrawOverride } from "~/billing/overrides/approvals";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { Card, Empty } from "~/ui/kit/card";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { ExportLinks } from "~/ui/kit/export-links";
import { PageLayout } from "~/ui/kit/page";
import { Tabs } from "~/ui/kit/tabs";
import { ApprovalRequestTable } from "~/ui/overrides/request-table";
import { staffAction } from "./shared/action.server";
import { parseTab, staffLoader } from "./shared/load.server";
import { reportOverride } from "./shared/overrides.server";

const TABS = { waiting: "Waiting", decided: "Decided or lapsed" };
const EMPTY = { waiting: "Nothing is waiting", decided: "No request has been decided yet" };

export const meta = () => pageTitleMeta("Approvals");

export const loader = staffLoader("view", async ({ services: { db, clock, config }, staff, query }) => {
  const list = parseTab(query, APPROVAL_LISTS);
  return {
    list,
    limitDays: config.overrides.approvalOverDays ?? null,
    requests: await listApprovalRequestsForStaff(db.read, staff.email, list, clock.now(), query.cursor),
  };
});

export const action = staffAction({
  async approve({ services, actor, fields: { request = "" } }) {
    await approveOverride(services, request, actor);
    return reportOverride(services, request, "Approved.");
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
    limitDays === null ? (
      <>
        No new override needs a second person.
        <EngineerDetails
          lines={["To require one for long overrides, set overrides.approvalOverDays in paidup.yaml."]}
        />
      </>
    ) : (
      `An override that runs for more than ${formatCount(limitDays, "day")} in a row does nothing until a second person approves it: an admin, or someone in finance.`
    );
  return (
    <PageLayout title="Approvals" lead={lead} actions={<ExportLinks list="approvals" />}>
      <Tabs label="Requests" tabs={TABS} current={list} />
      <Card>
        <ApprovalRequestTable requests={requests} empty={<Empty title={EMPTY[list]} />} />
      </Card>
    </PageLayout>
  );
}
