import { addFigures } from "~/model/leaks/figures";
import { formatNumber } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import { AGING_SCOPE, INVOICE_AGE_LABELS } from "~/reports/leaks/labels";
import type { LeakSummary, LinkedFigure } from "~/reports/leaks/summary";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { type Column, Table } from "~/ui/kit/table";
import { Amount } from "./amount";

type Line = LinkedFigure & { name: string; isTotal?: true };

export function AgingTable({ aging, currency, revenue }: LeakSummary) {
  const total = { ...addFigures(aging), to: withQuery("/leaks/invoices", { currency }) };
  const lines: Line[] = [
    ...aging.map((figure) => ({ ...figure, name: INVOICE_AGE_LABELS[figure.age] })),
    { ...total, name: "All open invoices", isTotal: true },
  ];
  const columns: Column<Line>[] = [
    {
      header: "Age",
      kind: "main",
      cell: ({ name, isTotal }) => <span className={isTotal && "font-semibold"}>{name}</span>,
    },
    { header: "Invoices", kind: "figure", cell: ({ count }) => (count > 0 ? formatNumber(count) : null) },
    {
      header: "Left to pay",
      kind: "figure",
      cell: (line) => <Amount figure={line} currency={currency} bold={line.isTotal} />,
    },
  ];
  const isUnread = revenue.state === "unread";
  return (
    <Card
      title="Unpaid invoices by age"
      hint={isUnread && total.count > 0 && "incomplete until the first run has finished"}
      action={total.count > 0 && <ExportLinks small list="open-invoices" filter={{ currency }} />}
    >
      <Table
        label="Unpaid invoices by age"
        columns={columns}
        rows={total.count > 0 ? lines : []}
        keyOf={({ name }) => name}
        empty={
          <Empty
            title={
              isUnread
                ? "PaidUp has not read all invoices yet"
                : `No invoice in ${currency.toUpperCase()} is known to be open`
            }
          />
        }
      />
      <p className="border-t px-4 py-2 text-muted text-xs">{AGING_SCOPE}</p>
    </Card>
  );
}
