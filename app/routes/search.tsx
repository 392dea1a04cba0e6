import { redirect } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { ActionButton } from "~/ui/kit/forms";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { type Column, Table } from "~/ui/kit/table";
import { titled } from "~/platform/format";
import { personPath } from "~/platform/paths";
import type { Person } from "~/billing/accounts/people";
import { search, searchTextOf } from "~/reports/search";
import { unseenInStripe } from "~/views/unseen";
import { staffAction } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";
import { check } from "./shared/support.server";

export const meta = () => titled("Search");

export const loader = staffLoader("view", async ({ services, query: { q = "", cursor } }) => {
  const found = await search(services.db.read, q, cursor);
  if ("page" in found) throw redirect(found.page);
  const [first, second] = found.people;
  const only = first && !second && !cursor && personPath(first);
  if (only) throw redirect(only);
  return { q, ...found, unseen: first ? null : await unseenInStripe(services, searchTextOf(q)) };
});

export const action = staffAction({ check });

const COLUMNS: Column<Person>[] = [
  { header: "Who", kind: "main", cell: (person) => <PersonLink {...person} /> },
  { header: "Id", from: "sm", cell: ({ account, payer }) => <Id id={account ?? payer ?? ""} shorten={32} /> },
  {
    header: "Kind",
    cell: ({ account }) => (
      <Badge tone="neutral" text={account === null ? "Customer, no account" : "Account"} />
    ),
  },
];

export default function Search() {
  const { q, people, next, unseen } = useLoaderData<typeof loader>();
  return (
    <Page
      title={q ? `Results for “${q}”` : "Search"}
      actions={people.length > 0 && <ExportLinks list="search" />}
    >
      {unseen?.failure && (
        <Notice tone="warn" title="Stripe could not be asked.">
          {unseen.failure}
        </Notice>
      )}
      {unseen?.payers.map((payer) => (
        <Notice
          key={payer}
          tone="warn"
          title={`Stripe has the customer ${payer}, but PaidUp has not heard of this.`}
          action={
            <ActionButton look="primary" values={{ intent: "check", payer }}>
              Fetch from Stripe
            </ActionButton>
          }
        >
          Fetching reads all that they pay for, and grants it to the account that Stripe names.
        </Notice>
      ))}
      <Card>
        <Table
          label="Results"
          columns={COLUMNS}
          rows={people}
          keyOf={({ account, payer }) => `${account} ${payer}`}
          empty={
            <Empty
              title={
                q
                  ? `Nothing matches here${unseen?.payers.length === 0 && !unseen.failure ? ", or in Stripe" : ""}`
                  : "Type in the box above"
              }
            >
              Try part of an email or name, an account id, an invoice number, a Stripe id, or the address of a
              page in Stripe's dashboard. A whole email or id is looked up in Stripe too.
            </Empty>
          }
        />
        <Pager next={next} />
      </Card>
    </Page>
  );
}
