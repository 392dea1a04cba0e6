import { type MetaFunction, useLoaderData } from "@remix-run/react";
import { toIso } from "~/model/time";
import { formatExactTime, pageTitleMeta } from "~/platform/format";
import { accountPath } from "~/platform/paths";
import { loadAccountHistory, pointInTimeSchema } from "~/reports/history/past-access";
import { PastAccess } from "~/ui/audit/past-access";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { Filters } from "~/ui/kit/filters";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { actorName } from "~/ui/labels";
import { parseFormFields } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta: MetaFunction = ({ params }) => pageTitleMeta(`History of ${params.id}`);

export const loader = staffLoader("view", ({ services, id, query }) =>
  loadAccountHistory(services, id, parseFormFields(pointInTimeSchema, query), query.cursor),
);

const COLUMNS: Column<Awaited<ReturnType<typeof loadAccountHistory>>["versions"]["data"][number]>[] = [
  { header: "Version", kind: "figure", cell: ({ version }) => version },
  {
    header: "Change",
    kind: "main",
    cell: ({ change, why, actor }) => (
      <>
        <span className="font-medium">{change}</span>
        <Aside>
          Recorded {why}
          {actor && ` (${actorName(actor)})`}
        </Aside>
      </>
    ),
  },
  { header: "When", kind: "wrap", cell: ({ at }) => formatExactTime(at) },
];

export default function AccountHistory() {
  const { account, email, requested, at, past, versions } = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title="What did it have on a date?"
      back={{ to: accountPath(account), text: email ?? account }}
      lead="What it had then, and how that compared with Stripe. With no time, that is at the end of the day."
    >
      <Filters active={Boolean(requested.date ?? requested.time)}>
        <Input label="Date" name="date" type="date" defaultValue={requested.date ?? toIso(at).slice(0, 10)} />
        <Input label="Time, in UTC" name="time" type="time" defaultValue={requested.time} />
      </Filters>
      {past ? (
        <PastAccess at={at} {...past} />
      ) : (
        <Notice tone="neutral" title={`On ${formatExactTime(at)}, PaidUp was not watching yet.`}>
          What the account had then is not known. Stripe may know of earlier payments.
        </Notice>
      )}
      <Card title="Every version" action={<ExportLinks small list="versions" filter={{ account }} />}>
        <Table label="Versions" columns={COLUMNS} rows={versions} keyOf={({ version }) => version} />
      </Card>
    </PageLayout>
  );
}
