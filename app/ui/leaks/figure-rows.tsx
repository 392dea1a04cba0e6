import { isDuration } from "~/model/leaks";
import { formatDate, formatExact } from "~/platform/format";
import type { FigureView } from "~/views/leaks/rows";
import { PersonLink } from "../account/person";
import { Badge } from "../kit/badge";
import { Empty } from "../kit/card";
import { Monthly } from "../kit/money";
import { Aside, type Column, Table } from "../kit/table";
import { useRoot } from "../shell/root-data";
import { formatFigure, LEAK_WORDS, MEASURE_WORDS } from "~/reports/leaks/labels";

const dated = (time: number) => <span title={formatExact(time)}>{formatDate(time)}</span>;

export function FigureRows({ question: { measure, currency }, rows }: FigureView) {
  const { now } = useRoot();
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
          <Badge tone="neutral" text={LEAK_WORDS[leak].name} />
          <Aside>{what}</Aside>
        </>
      ),
    },
    { header: "From", kind: "figure", from: "md", cell: ({ from }) => dated(from) },
    {
      header: "Until",
      kind: "figure",
      from: "md",
      cell: ({ to }) => (to === null || to > now ? "Still going" : dated(to)),
    },
    ...(measure === "accrued" ? [rate] : []),
    {
      header: MEASURE_WORDS[measure].column,
      kind: "figure",
      cell: ({ value, monthly }) =>
        monthly || isDuration(measure) ? (
          <span className="font-medium">{formatFigure(value, measure, currency)}</span>
        ) : (
          <span className="text-muted">No price</span>
        ),
    },
  ];
  return (
    <Table
      label="Rows"
      columns={columns}
      rows={rows.data}
      keyOf={({ key }) => key}
      empty={<Empty title="Nothing counts towards this figure" />}
    />
  );
}
