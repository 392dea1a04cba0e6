import { redirect } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import type { PersonView } from "~/billing/accounts/people";
import { pageTitleMeta } from "~/platform/format";
import { personPath } from "~/platform/paths";
import type { Services } from "~/platform/services";
import { findInStripe } from "~/reconcile/fix/check-stripe";
import { parseSearchText, searchWithMembers } from "~/reports/search";
import { checkIntent } from "~/routes/shared/accounts.server";
import { isStripeFailure } from "~/stripe/failure";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { ActionButton } from "~/ui/kit/forms";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { type Column, Table } from "~/ui/kit/table";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Search");

export const loader = staffLoader("view", async ({ services, query: { q = "", cursor } }) => {
  const found = await searchWithMembers(services, q, cursor);
  if ("page" in found) throw redirect(found.page);
  const [first, second] = found.people;
  const onlyResultPath = first && !second && !cursor && !found.warning && personPath(first);
  if (onlyResultPath) throw redirect(onlyResultPath);
  return { q, ...found, stripeResult: first ? null : await searchStripe(services, parseSearchText(q)) };
});

export const action = staffAction({ check: checkIntent });

const COLUMNS: Column<PersonView>[] = [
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
  const { q, people, next, warning, stripeResult } = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title={q ? `Results for “${q}”` : "Search"}
      actions={people.length > 0 && <ExportLinks list="search" />}
    >
      {warning && (
        <Notice tone="warn" title="Accounts in which this person is only a member may be missing.">
          {warning}
        </Notice>
      )}
      {stripeResult?.failure && (
        <Notice tone="warn" title="Stripe could not be asked.">
          {stripeResult.failure}
        </Notice>
      )}
      {stripeResult?.payers.map((payer) => (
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
          rows={{ data: people, next }}
          keyOf={({ account, payer }) => `${account} ${payer}`}
          empty={
            <Empty
              title={
                q
                  ? `Nothing matches here${stripeResult?.payers.length === 0 && !stripeResult.failure ? ", or in Stripe" : ""}`
                  : "Type in the box above"
              }
            >
              Try part of an email or name, an account id, an invoice number, a Stripe id, or the address of a
              page in Stripe's dashboard. A whole email or id is looked up in Stripe too.
            </Empty>
          }
        />
      </Card>
    </PageLayout>
  );
}

/** Searches Stripe after a local search found nothing. Null if Stripe cannot look up such a text. */
async function searchStripe(services: Services, text: string) {
  try {
    const payers = await findInStripe(services, text);
    return payers && { payers, failure: null };
  } catch (error) {
    if (!isStripeFailure(error)) throw error;
    return { payers: [], failure: error.message };
  }
}
