import { useLoaderData } from "@remix-run/react";
import { formatMoney } from "~/model/money";
import { formatCount } from "~/model/text";
import { formatDate, formatExactTime, pageTitleMeta } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import { agingParamsSchema, listOpenInvoices, sumOpenInvoices } from "~/reports/leaks/aging";
import { AGING_SCOPE, INVOICE_AGE_LABELS } from "~/reports/leaks/labels";
import { PersonLink, StripeLink } from "~/ui/account/person";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { parseFormFields } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Unpaid invoices");

export const loader = staffLoader("view", async ({ services: { db, clock }, query }) => {
  const [params, now] = [parseFormFields(agingParamsSchema, query), clock.now()];
  const totals = await sumOpenInvoices(db.read, params.age, now);
  const { amount = 0, count = 0 } = totals.find(({ currency }) => currency === params.currency) ?? {};
  const invoices = await listOpenInvoices(db.read, params, now, { cursor: query.cursor });
  return { ...params, amount, count, invoices, now };
});

export default function UnpaidInvoices() {
  const { currency, age, amount, count, invoices, now } = useLoaderData<typeof loader>();
  const columns: Column<(typeof invoices.data)[number]>[] = [
    {
      header: "Customer",
      kind: "main",
      cell: ({ account, payer, email, invoice, number, subscription, dueAt }) => (
        <>
          <PersonLink account={account} payer={payer} email={email} />
          <Aside>
            {subscription ? "Invoice" : "One-off invoice"}{" "}
            <StripeLink id={invoice}>{number ?? invoice}</StripeLink>
            <span className="sm:hidden">, due {formatDate(dueAt)}</span>
          </Aside>
        </>
      ),
    },
    {
      header: "Due",
      kind: "figure",
      from: "sm",
      cell: ({ dueAt, daysPastDue }) => (
        <>
          <span title={formatExactTime(dueAt)}>{formatDate(dueAt)}</span>
          {daysPastDue > 0 && <Aside>{formatCount(daysPastDue, "day")} past due</Aside>}
        </>
      ),
    },
    {
      header: "Left to pay",
      kind: "figure",
      cell: ({ owed, billed }) => (
        <>
          <span className="font-medium">{formatMoney(owed)}</span>
          {owed.amount < billed.amount && <Aside>of {formatMoney(billed)}</Aside>}
        </>
      ),
    },
  ];
  return (
    <PageLayout
      title={`${formatMoney({ amount, currency })} is left to pay on ${formatCount(count, "invoice")}`}
      lead={`${age ? INVOICE_AGE_LABELS[age] : "All open invoices"} · As of ${formatExactTime(now)}`}
      actions={<ExportLinks list="open-invoices" />}
      back={{ to: withQuery("/leaks", { view: currency }), text: "Leaks" }}
    >
      <Notice tone="neutral" title="How it is computed">
        {AGING_SCOPE}
      </Notice>
      <Card>
        <Table
          label="Unpaid invoices"
          columns={columns}
          rows={invoices}
          keyOf={({ invoice }) => invoice}
          empty={<Empty title="No such invoice is known to be open" />}
        />
      </Card>
    </PageLayout>
  );
}
