import type { LeakGroup, LeakKind } from "~/model/leaks/kinds";
import { formatDay, formatMonth } from "~/platform/format";
import { formatShare, LEAK_CAUSE_LABELS, LEAK_GROUP_LABELS, LEAK_LABELS } from "~/reports/leaks/labels";
import type { LeakSummary, LinkedFigure } from "~/reports/leaks/summary";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Amount } from "./amount";

/** Breakpoints by months ago: a phone shows only this month, and a tablet shows three months. */
const SHOWN_FROM = [undefined, "sm", "md"] as const;

type Line = { group: LeakGroup; leak?: LeakKind; now: LinkedFigure; months: LinkedFigure[] };

export function LeakMonthTable({ groups, months, currency, mrr }: LeakSummary) {
  const lines = groups.flatMap((total): Line[] => [
    total,
    ...total.kinds.map((kind) => ({ ...kind, group: total.group })),
  ]);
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
      cell: ({ group, leak }) => {
        const { name, how } = leak ? LEAK_LABELS[leak] : LEAK_GROUP_LABELS[group];
        return (
          <span className={`block ${leak ? "pl-3" : "font-semibold"}`}>
            {name}
            <span className="max-md:hidden">
              <Aside>{how}</Aside>
            </span>
          </span>
        );
      },
    },
    ...byMonth,
    {
      header: "Now / mo",
      kind: "figure",
      cell: (line) => {
        const share = line.now.count > 0 && formatShare(line.now, mrr);
        return (
          <>
            {amount(line, line.now)}
            {share && <Aside>{share} of MRR</Aside>}
          </>
        );
      },
    },
  ];
  return (
    <Card
      title="By month"
      hint="each monthly amount, for the share of the month that it lasted"
      action={<ExportLinks small list="leak-months" filter={{ view: currency }} />}
    >
      <Table
        label="Leaks by month"
        columns={columns}
        rows={lines}
        keyOf={({ group, leak }) => leak ?? group}
      />
    </Card>
  );
}

export function LeakCauseTable({ causes, currency, from }: LeakSummary) {
  const columns: Column<(typeof causes)[number]>[] = [
    {
      header: "Cause",
      kind: "main",
      cell: ({ cause, group }) => (
        <>
          <span className="font-medium">{LEAK_CAUSE_LABELS[cause]}</span>{" "}
          <span className="whitespace-nowrap text-muted text-xs sm:ml-1.5">
            {LEAK_GROUP_LABELS[group].name}
          </span>
        </>
      ),
    },
    {
      header: `Recovered since ${formatDay(from)}`,
      kind: "figure",
      from: "sm",
      cell: ({ recovered }) => <Amount figure={recovered} currency={currency} />,
    },
    { header: "Now / mo", kind: "figure", cell: ({ now }) => <Amount figure={now} currency={currency} /> },
    {
      header: `Since ${formatDay(from)}`,
      kind: "figure",
      cell: ({ accrued }) => <Amount figure={accrued} currency={currency} bold />,
    },
  ];
  return (
    <Card title="Causes" hint="what is given away has no cause, and is left out">
      <Table
        label="Causes"
        columns={columns}
        rows={causes}
        keyOf={({ group, cause }) => `${group} ${cause}`}
      />
    </Card>
  );
}
