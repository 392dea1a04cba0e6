import { useLoaderData } from "@remix-run/react";
import { accountFilterSchema, listAccounts } from "~/billing/accounts/list";
import { pageTitleMeta } from "~/platform/format";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { FilterSelect, Filters } from "~/ui/kit/filters";
import { PageLayout } from "~/ui/kit/page";
import { type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { STATUS_LABELS } from "~/ui/labels";
import { usePlanName, useRootData } from "~/ui/shell/root-data";
import { parseFormFields } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Accounts");

export const loader = staffLoader("view", async ({ services: { db, clock }, query }) => {
  const filter = parseFormFields(accountFilterSchema, query);
  return { filter, accounts: await listAccounts(db.read, filter, clock.now(), query.cursor) };
});

export default function Accounts() {
  const { filter, accounts } = useLoaderData<typeof loader>();
  const plans = useRootData().signedIn?.plans ?? [];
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
    { header: "Status", cell: ({ status }) => <Badge {...STATUS_LABELS[status]} /> },
    { header: "Changed", from: "sm", kind: "figure", cell: ({ changedAt }) => <Time at={changedAt} /> },
  ];

  return (
    <PageLayout
      title="Accounts"
      lead="Your app's accounts, and what each has now."
      actions={<ExportLinks list="accounts" />}
    >
      <Filters active={filtered}>
        <FilterSelect
          label="Plan"
          name="plan"
          value={filter.plan}
          options={Object.fromEntries(plans.map(({ key, name }) => [key, name]))}
        />
        <FilterSelect label="Status" name="status" value={filter.status} options={STATUS_LABELS} />
      </Filters>
      <Card>
        <Table
          label="Accounts"
          columns={columns}
          rows={accounts}
          keyOf={({ account }) => account}
          empty={
            <Empty title={filtered ? "No account matches these filters" : "No accounts yet"}>
              An account appears when your app saves it through the API, or when a Stripe customer's metadata
              names it.
            </Empty>
          }
        />
      </Card>
    </PageLayout>
  );
}
