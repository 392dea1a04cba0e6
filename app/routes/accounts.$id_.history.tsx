import { type MetaFunction, useLoaderData } from "@remix-run/react";
import { toIso } from "~/model/time";
import { HeldThen } from "~/ui/audit/past-access";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { Filters } from "~/ui/kit/filters";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { actorName } from "~/ui/labels";
import { formatExact, titled } from "~/platform/format";
import { momentSchema, readPast } from "~/reports/history/past-access";
import { accountPath } from "~/platform/paths";
import { parseFields } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";

export const meta: MetaFunction = ({ params }) => titled(`History of ${params.id}`);

export const loader = staffLoader("view", ({ services, id, query }) =>
  readPast(services, id, parseFields(momentSchema, query), query.cursor),
);

const COLUMNS: Column<Awaited<ReturnType<typeof readPast>>["versions"]["data"][number]>[] = [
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
  { header: "When", kind: "wrap", cell: ({ at }) => formatExact(at) },
];

export default function AccountHistory() {
  const { account, email, asked, at, held, versions } = useLoaderData<typeof loader>();
  return (
    <Page
      title="What did it have on a date?"
      back={{ to: accountPath(account), text: email ?? account }}
      lead="What a check would have answered then. With no time, that is at the end of the day."
    >
      <Filters active={Boolean(asked.date ?? asked.time)}>
        <Input label="Date" name="date" type="date" defaultValue={asked.date ?? toIso(at).slice(0, 10)} />
        <Input label="Time, in UTC" name="time" type="time" defaultValue={asked.time} />
      </Filters>
      {held ? (
        <HeldThen at={at} {...held} />
      ) : (
        <Notice tone="neutral" title={`On ${formatExact(at)}, PaidUp did not know this account yet.`}>
          Its record begins with version 1, below. Stripe may know of earlier payments.
        </Notice>
      )}
      <Card title="Every version" action={<ExportLinks small list="versions" filter={{ account }} />}>
        <Table label="Versions" columns={COLUMNS} rows={versions.data} keyOf={({ version }) => version} />
        <Pager next={versions.next} />
      </Card>
    </Page>
  );
}
