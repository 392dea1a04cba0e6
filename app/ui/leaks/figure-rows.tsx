import { isDuration } from "~/model/leaks/figures";
import { formatMoney } from "~/model/money";
import { formatDate, formatDuration, formatExactTime } from "~/platform/format";
import type { LeakCase, LeakFigureView } from "~/reports/leaks/cases";
import { LEAK_ENDING_LABELS, LEAK_LABELS, MEASURE_LABELS } from "~/reports/leaks/labels";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Empty } from "~/ui/kit/card";
import { Monthly } from "~/ui/kit/money";
import { Aside, type Column, Table } from "~/ui/kit/table";

const renderDate = (time: number) => <span title={formatExactTime(time)}>{formatDate(time)}</span>;
const UNKNOWN = <span className="text-muted">Unknown</span>;

function Ending({ ending }: Pick<LeakCase, "ending">) {
  return ending && <span title={LEAK_ENDING_LABELS[ending].how}>{LEAK_ENDING_LABELS[ending].name}</span>;
}

export function LeakFigureTable({ question: { measure, currency }, rows }: LeakFigureView) {
  type Row = (typeof rows.data)[number];
  const rate: Column<Row> = {
    header: "Amount",
    kind: "figure",
    from: "sm",
    cell: ({ monthly }) => (monthly ? <Monthly money={monthly} /> : UNKNOWN),
  };
  const format = (value: number) =>
    isDuration(measure) ? formatDuration(value) : formatMoney({ amount: value, currency });
  const columns: Column<Row>[] = [
    {
      header: "Customer",
      kind: "main",
      cell: ({ account, payer, email, leak, what, from, to, ending }) => (
        <>
          <PersonLink account={account} payer={payer} email={email} />{" "}
          <Badge tone="neutral" text={LEAK_LABELS[leak].name} />
          <Aside>{what}</Aside>
          <span className="md:hidden">
            <Aside>
              {to === null ? `Since ${formatDate(from)}` : `${formatDate(from)} to ${formatDate(to)}: `}
              <Ending ending={ending} />
            </Aside>
          </span>
        </>
      ),
    },
    { header: "From", kind: "figure", from: "md", cell: ({ from }) => renderDate(from) },
    {
      header: "Until",
      kind: "figure",
      from: "md",
      cell: ({ to, ending }) =>
        to === null ? (
          "Still going"
        ) : (
          <>
            {renderDate(to)}
            <Aside>
              <Ending ending={ending} />
            </Aside>
          </>
        ),
    },
    ...(measure === "accrued" ? [rate] : []),
    {
      header: MEASURE_LABELS[measure].column,
      kind: "figure",
      cell: ({ value }) => (value === null ? UNKNOWN : <span className="font-medium">{format(value)}</span>),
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
