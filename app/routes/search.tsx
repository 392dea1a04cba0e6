import { redirect } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Page } from "~/ui/kit/page";
import { type Column, Table } from "~/ui/kit/table";
import { titled } from "~/views/format";
import { personPath } from "~/views/paths";
import type { Person } from "~/views/people";
import { search } from "~/views/search";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Search");

export const loader = staffLoader("view", async ({ services, query: { q = "" } }) => {
  const found = await search(services.db.read, q);
  if ("page" in found) throw redirect(found.page);
  const [first, second] = found.people;
  const only = first && !second && personPath(first);
  if (only) throw redirect(only);
  return { q, ...found };
});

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
  const { q, people, more } = useLoaderData<typeof loader>();
  return (
    <Page
      title={q ? `Results for “${q}”` : "Search"}
      lead={more && `These are the first ${people.length}. Type more to narrow them down.`}
    >
      <Card>
        <Table
          label="Results"
          columns={COLUMNS}
          rows={people}
          keyOf={({ account, payer }) => `${account} ${payer}`}
          empty={
            <Empty title={q ? "Nothing matches" : "Type in the box above"}>
              Try part of an email, an account id, or a whole Stripe id such as cus_…, sub_…, in_… or evt_…. A
              customer whose webhooks never came appears after the next run.
            </Empty>
          }
        />
      </Card>
    </Page>
  );
}
