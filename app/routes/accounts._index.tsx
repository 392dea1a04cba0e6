import { useLoaderData } from "@remix-run/react";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { Options, Select } from "~/ui/kit/fields";
import { Filters } from "~/ui/kit/filters";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { STATUSES, textsOf } from "~/ui/labels";
import { usePlanName, useRoot } from "~/ui/shell/root-data";
import { accountFilterSchema, listAccounts } from "~/billing/accounts/list";
import { titled } from "~/platform/format";
import { parseFields } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Accounts");

export const loader = staffLoader("view", async ({ services: { db, clock }, query }) => {
  const filter = parseFields(accountFilterSchema, query);
  return { filter, accounts: await listAccounts(db.read, filter, clock.now(), query.cursor) };
});

export default function Accounts() {
  const { filter, accounts } = useLoaderData<typeof loader>();
  const plans = useRoot().signedIn?.plans ?? [];
  const nameOf = usePlanName();
  const filtered = Object.keys(filter).length > 0;

  const columns: Column<(typeof accounts.data)[number]>[] = [
    {
      header: "Account",
      kind: "main",
      cell: ({ account, email, name }) => (
        <>
          <PersonLink account={account} email={email} />
          <span className="ml-2 text-muted max-xl:hidden">{name}</span>
        </>
      ),
    },
    { header: "Id", from: "md", cell: ({ account }) => <Id id={account} shorten={24} /> },
    { header: "Plan", cell: ({ plan }) => nameOf(plan) },
    { header: "Status", cell: ({ status }) => <Badge {...STATUSES[status]} /> },
    { header: "Changed", from: "sm", kind: "figure", cell: ({ changedAt }) => <Time at={changedAt} /> },
  ];

  return (
    <Page
      title="Accounts"
      lead="Your app's accounts, and what each has now."
      actions={<ExportLinks list="accounts" />}
    >
      <Filters active={filtered}>
        <Select label="Plan" name="plan" defaultValue={filter.plan}>
          <Options labels={{ "": "Any", ...Object.fromEntries(plans.map(({ key, name }) => [key, name])) }} />
        </Select>
        <Select label="Status" name="status" defaultValue={filter.status}>
          <Options labels={{ "": "Any", ...textsOf(STATUSES) }} />
        </Select>
      </Filters>
      <Card>
        <Table
          label="Accounts"
          columns={columns}
          rows={accounts.data}
          keyOf={({ account }) => account}
          empty={
            <Empty title={filtered ? "No account matches these filters" : "No accounts yet"}>
              An account appears when your app saves it through the API, or when a Stripe customer's metadata
              names it.
            </Empty>
          }
        />
        <Pager next={accounts.next} />
      </Card>
    </Page>
  );
}
