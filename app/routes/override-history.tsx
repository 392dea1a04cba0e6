import { useLoaderData } from "@remix-run/react";
import { listOverrideHistory, overrideHistoryFilterSchema } from "~/billing/overrides/history";
import { pageTitleMeta } from "~/platform/format";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { Filters, PeriodInputs } from "~/ui/kit/filters";
import { PageLayout } from "~/ui/kit/page";
import { OverrideHistoryTable } from "~/ui/overrides/history-table";
import { parseFormFields } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Override history");

export const loader = staffLoader("audit", async ({ services: { db, clock }, query }) => {
  const filter = parseFormFields(overrideHistoryFilterSchema, query);
  return {
    filter,
    history: await listOverrideHistory(db.read, filter, clock.now(), { cursor: query.cursor }),
  };
});

export default function OverrideHistory() {
  const { filter, history } = useLoaderData<typeof loader>();
  const filtered = Object.keys(filter).length > 0;
  const empty = filtered ? (
    <Empty title="No override matches">An email or id must be whole, in any capitals.</Empty>
  ) : (
    <Empty title="No override has been made yet">Each one will stay here for good, however it ends.</Empty>
  );
  return (
    <PageLayout
      title="Override history"
      lead="Who gave whom what, why, and how it ended. A period shows every override that ran at any time in it."
      actions={<ExportLinks list="override-history" />}
    >
      <Filters active={filtered}>
        <PeriodInputs {...filter} />
        <Input label="Staff" name="staff" defaultValue={filter.staff} placeholder="Email" />
        <Input label="Account" name="account" defaultValue={filter.account} placeholder="Email or id" />
      </Filters>
      <Card>
        <OverrideHistoryTable rows={history} empty={empty} />
      </Card>
    </PageLayout>
  );
}
