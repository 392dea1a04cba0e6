import { isDuration } from "~/model/leaks";
import { formatDate, formatExactTime } from "~/platform/format";
import { formatLeakFigure, LEAK_LABELS, MEASURE_LABELS } from "~/reports/leaks/labels";
import type { LeakFigureView } from "~/reports/leaks/queries";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Empty } from "~/ui/kit/card";
import { Monthly } from "~/ui/kit/money";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { useRootData } from "~/ui/shell/root-data";

const renderDate = (time: number) => <span title={formatExactTime(time)}>{formatDate(time)}</span>;

export function LeakFigureTable({ question: { measure, currency }, rows }: LeakFigureView) {
  const { now } = useRootData();
  type Row = (typeof rows.data)[number];
  const rate: Column<Row> = {
    header: "Amount",
    kind: "figure",
    from: "sm",
    cell: ({ monthly }) => monthly && <Monthly money={monthly} />,
  };
  const columns: Column<Row>[] = [
    {
      header: "Customer",
      kind: "main",
      cell: ({ account, payer, email, leak, what }) => (
        <>
          <PersonLink account={account} payer={payer} email={email} />{" "}
          <Badge tone="neutral" text={LEAK_LABELS[leak].name} />
          <Aside>{what}</Aside>
        </>
      ),
    },
    { header: "From", kind: "figure", from: "md", cell: ({ from }) => renderDate(from) },
    {
      header: "Until",
      kind: "figure",
      from: "md",
      cell: ({ to }) => (to === null || to > now ? "Still going" : renderDate(to)),
    },
    ...(measure === "accrued" ? [rate] : []),
    {
      header: MEASURE_LABELS[measure].column,
      kind: "figure",
      cell: ({ value, monthly }) =>
        monthly || isDuration(measure) ? (
          <span className="font-medium">{formatLeakFigure(value, measure, currency)}</span>
        ) : (
          <span className="text-muted">No price</span>
        ),
    },
  ];
  return (
    <Table
      label="Cases"
      columns={columns}
      rows={rows}
      keyOf={({ key }) => key}
      empty={<Empty title="Nothing counts towards this figure" />}
    />
  );
}
