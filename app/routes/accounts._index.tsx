import { useLoaderData } from "@remix-run/react";
import { accountFilterSchema, listAccounts } from "~/billing/accounts/list";
import type { Revenue } from "~/model/revenue";
import { formatCount } from "~/model/text";
import { formatNumber, pageTitleMeta } from "~/platform/format";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { FilterSelect, Filters } from "~/ui/kit/filters";
import { Monthly } from "~/ui/kit/money";
import { PageLayout } from "~/ui/kit/page";
import { Aside, type Column, Table } from "~/ui/kit/table";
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

function renderRevenue({ known, hasUnknown }: Revenue) {
  if (known.length === 0) return hasUnknown ? <span className="text-muted">Unknown</span> : null;
  return (
    <>
      {known.map((money) => (
        <div key={money.currency}>
          <Monthly money={money} />
        </div>
      ))}
      {hasUnknown && <Aside>+ unknown</Aside>}
    </>
  );
}

export default function Accounts() {
  const { filter, accounts } = useLoaderData<typeof loader>();
  const plans = useRootData().signedIn?.plans ?? [];
  const nameOf = usePlanName();
  const filtered = Object.keys(filter).length > 0;

  const columns: Column<(typeof accounts.data)[number]>[] = [
    {
      header: "Account",
      kind: "main",
      cell: ({ account, email, name, isStuck, plan, seats, status }) => (
        <>
          <PersonLink account={account} email={email} /> {isStuck && <Badge tone="bad" text="Stuck" />}
          {name && <Aside>{name}</Aside>}
          <span className="sm:hidden">
            <Aside>
              {nameOf(plan)}
              {typeof seats === "number" && `, ${formatCount(seats, "seat")}`} · {STATUS_LABELS[status].text}
            </Aside>
          </span>
        </>
      ),
    },
    { header: "Id", from: "xl", cell: ({ account }) => <Id id={account} shorten={24} /> },
    {
      header: "Plan",
      from: "sm",
      kind: "wrap",
      cell: ({ plan }) => nameOf(plan),
    },
    { header: "Status", from: "sm", cell: ({ status }) => <Badge {...STATUS_LABELS[status]} /> },
    {
      header: "Seats",
      from: "sm",
      kind: "figure",
      cell: ({ seats }) => (seats === "unlimited" ? "No limit" : seats === null ? null : formatNumber(seats)),
    },
    { header: "Revenue", kind: "figure", cell: ({ revenue }) => renderRevenue(revenue) },
    { header: "Changed", from: "md", kind: "figure", cell: ({ changedAt }) => <Time at={changedAt} /> },
  ];

  return (
    <PageLayout
      title="Accounts"
      lead="What each account is due, and what its subscriptions bill. Open one to see whether your app agrees."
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
              {filtered
                ? "Clear the filters to see every account."
                : "An account appears once PaidUp has read your app, your app has sent it, or a customer in Stripe names it."}
            </Empty>
          }
        />
      </Card>
    </PageLayout>
  );
}
