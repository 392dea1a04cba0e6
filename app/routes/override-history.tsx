import { useLoaderData } from "@remix-run/react";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { Filters } from "~/ui/kit/filters";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { PeriodInputs } from "~/ui/kit/period-inputs";
import { HistoryTable } from "~/ui/overrides/history-table";
import { titled } from "~/platform/format";
import { historyFilterSchema, pageOfHistory } from "~/billing/overrides/history";
import { parseFields } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Override history");

export const loader = staffLoader("audit", async ({ services: { db, clock }, query }) => {
  const filter = parseFields(historyFilterSchema, query);
  return { filter, history: await pageOfHistory(db.read, filter, clock.now(), { cursor: query.cursor }) };
});

export default function OverrideHistory() {
  const { filter, history } = useLoaderData<typeof loader>();
  const filtered = Object.keys(filter).length > 0;
  const empty = filtered ? (
    <Empty title="No override matches">Emails and ids must be given whole.</Empty>
  ) : (
    <Empty title="No override has been made yet">Each one will stay here for good, however it ends.</Empty>
  );
  return (
    <Page
      title="Override history"
      lead="Who gave whom what, why, and how it ended. A period shows all that was in force at any time in it."
      actions={<ExportLinks list="override-history" />}
    >
      <Filters active={filtered}>
        <PeriodInputs {...filter} />
        <Input label="Staff" name="staff" defaultValue={filter.staff} placeholder="Email" />
        <Input label="Account" name="account" defaultValue={filter.account} placeholder="Account id" />
      </Filters>
      <Card>
        <HistoryTable rows={history.data} empty={empty} />
        <Pager next={history.next} />
      </Card>
    </Page>
  );
}
