import { Link } from "@remix-run/react";
import { formatMoney } from "~/model/money";
import { formatDate, formatMonth } from "~/platform/format";
import { LEAK_CAUSE_LABELS, LEAK_LABELS } from "~/reports/leaks/labels";
import type { LeakSummary, LinkedFigure } from "~/reports/leaks/summary";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Aside, type Column, Table } from "~/ui/kit/table";

function Amount({
  figure: { value, count, to },
  currency,
  bold,
}: {
  figure: LinkedFigure;
  currency: string;
  bold?: boolean;
}) {
  if (count === 0) return <span className="text-muted">–</span>;
  return (
    <Link
      to={to}
      className={`inline-block min-w-6 py-0.5 underline decoration-edge underline-offset-4 hover:text-accent ${bold ? "font-semibold" : ""}`}
    >
      {formatMoney({ amount: value, currency })}
    </Link>
  );
}

/** Breakpoints by months ago: a phone shows only this month, and a tablet shows three months. */
const SHOWN_FROM = [undefined, "sm", "md"] as const;

export function LeakMonthTable({ lines, months, currency }: LeakSummary) {
  type Line = (typeof lines)[number];
  const amount = (line: Line, figure?: LinkedFigure) =>
    figure && <Amount figure={figure} currency={currency} bold={!line.leak} />;
  const byMonth = months.map((month, index): Column<Line> => {
    const ago = months.length - 1 - index;
    return {
      header: formatMonth(month) + (ago === 0 ? " so far" : ""),
      kind: "figure",
      from: ago < SHOWN_FROM.length ? SHOWN_FROM[ago] : "xl",
      cell: (line) => amount(line, line.months[index]),
    };
  });
  const columns: Column<Line>[] = [
    {
      header: "Leak",
      kind: "main",
      cell: ({ leak }) =>
        leak ? (
          <>
            <span className="font-medium">{LEAK_LABELS[leak].name}</span>
            <span className="max-md:hidden">
              <Aside>{LEAK_LABELS[leak].how}</Aside>
            </span>
          </>
        ) : (
          <span className="font-semibold">Total</span>
        ),
    },
    ...byMonth,
    { header: "Now / mo", kind: "figure", cell: (line) => amount(line, line.now) },
  ];
  return (
    <Card
      title="By month"
      hint="each monthly amount, for the share of the month that it lasted"
      action={<ExportLinks small list="leak-months" />}
    >
      <Table label="Leaks by month" columns={columns} rows={lines} keyOf={({ leak }) => leak ?? "total"} />
    </Card>
  );
}

export function LeakCauseTable({ causes, currency, months: [from = 0] }: LeakSummary) {
  const columns: Column<(typeof causes)[number]>[] = [
    {
      header: "Cause",
      kind: "main",
      cell: ({ cause }) => <span className="font-medium">{LEAK_CAUSE_LABELS[cause]}</span>,
    },
    {
      header: "Recovered / mo",
      kind: "figure",
      from: "sm",
      cell: ({ recovered }) => <Amount figure={recovered} currency={currency} />,
    },
    { header: "Now / mo", kind: "figure", cell: ({ now }) => <Amount figure={now} currency={currency} /> },
    {
      header: "In all",
      kind: "figure",
      cell: ({ accrued }) => <Amount figure={accrued} currency={currency} bold />,
    },
  ];
  return (
    <Card
      title="Causes"
      hint={`by money at stake since ${formatDate(from)}; grace periods and overrides are left out`}
    >
      <Table label="Causes" columns={columns} rows={causes} keyOf={({ cause }) => cause} />
    </Card>
  );
}
