import { redirect } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { isWholeEmail, parsePastedText } from "~/model/pasted-text";
import { pageTitleMeta } from "~/platform/format";
import { personPath, withQuery } from "~/platform/paths";
import type { Services } from "~/platform/services";
import { findInStripe } from "~/reconcile/fix/check-stripe";
import { forgetStripeRead } from "~/reconcile/status/fresh-stripe";
import { MATCH_LABELS } from "~/reports/match-reasons";
import { searchWithMembers } from "~/reports/search";
import { isPartialMatch, type SearchHit } from "~/reports/search-matches";
import { checkIntent } from "~/routes/shared/accounts.server";
import { isStripeFailure } from "~/stripe/failure";
import { needsFoundBy } from "~/ui/account/found-by";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { ExportLinks } from "~/ui/kit/export-links";
import { ActionButton } from "~/ui/kit/forms";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Search");

export const loader = staffLoader("view", async ({ services, query: { q = "", cursor } }) => {
  const found = await searchWithMembers(services, q, cursor);
  if ("page" in found) throw redirect(found.page);
  const { text } = parsePastedText(q);
  // ada@example.com is also part of nada@example.com, who is somebody else.
  const hits = isWholeEmail(text) ? found.people.filter((hit) => !isPartialMatch(hit)) : found.people;
  const [only] = found.people.length === 1 && !cursor && !found.warning ? hits : [];
  const path = only && personPath(only);
  if (path) {
    // A search from the person's own page would otherwise count as a reload of it.
    forgetStripeRead(services, { account: only.account, payer: only.account === null ? only.payer : null });
    throw redirect(withQuery(path, { found: needsFoundBy(only.match.reason) ? only.match.reason : null }));
  }
  const asksStripe = hits.length === 0 && !cursor && !found.next;
  return { text, ...found, stripeResult: asksStripe ? await searchStripe(services, text) : null };
});

export const action = staffAction({ check: checkIntent });

const COLUMNS: Column<SearchHit>[] = [
  {
    header: "Who",
    kind: "main",
    cell: ({ match, ...person }) => (
      <>
        <PersonLink {...person} />
        <Aside>
          Matched by {MATCH_LABELS[match.reason].replace(/^./, (letter) => letter.toLowerCase())}
          {match.value && `: ${match.value}`}
        </Aside>
      </>
    ),
  },
  { header: "Id", from: "sm", cell: ({ account, payer }) => <Id id={account ?? payer ?? ""} shorten={32} /> },
  {
    header: "Kind",
    cell: ({ account }) => (
      <Badge tone="neutral" text={account === null ? "Customer, no account" : "Account"} />
    ),
  },
];

export default function Search() {
  const { text, people, next, warning, stripeResult } = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title={text ? `Results for “${text}”` : "Search"}
      actions={people.length > 0 && <ExportLinks list="search" />}
    >
      {warning && (
        <Notice tone="warn" title="Accounts in which this person is only a member may be missing.">
          Your app's list of members could not be read in full.
          <EngineerDetails lines={[warning]} />
        </Notice>
      )}
      {stripeResult?.failure && (
        <Notice
          tone="warn"
          title="Stripe could not be asked, so it may have a customer that is not shown here."
        >
          <EngineerDetails lines={[stripeResult.failure]} />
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
                text
                  ? `Nothing matches here${stripeResult?.payers.length === 0 && !stripeResult.failure ? ", or in Stripe" : ""}`
                  : "Type in the box above"
              }
            >
              Try part of an email or name, an account id, an invoice number, a Stripe id, or the address of a
              page in Stripe's dashboard. A whole email or id is looked up in Stripe too, where an id needs
              its own capitals.
            </Empty>
          }
        />
      </Card>
    </PageLayout>
  );
}

/** Searches Stripe after a local search found nobody. Null if Stripe cannot look up such a text. */
async function searchStripe(services: Services, text: string) {
  try {
    const payers = await findInStripe(services, text);
    return payers && { payers, failure: null };
  } catch (error) {
    if (!isStripeFailure(error)) throw error;
    return { payers: [], failure: error.message };
  }
}
