import type { ReactNode } from "react";
import { sum } from "~/model/collections";
import { formatDuration, formatNumber } from "~/platform/format";
import { runPath } from "~/platform/paths";
import type { Run } from "~/reconcile/runs/runs";
import type { RunKind } from "~/reconcile/runs/types";
import { Badge } from "~/ui/kit/badge";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Timestamp } from "~/ui/kit/time";
import { actorName, RUN_STATE_LABELS } from "~/ui/labels";
import type { Page } from "~db/paging";
import { summarizeRun } from "./summary";

type Row = Run & { found: number };

const countColumn = (
  header: string,
  from: Column<Row>["from"],
  count: (run: Row) => number,
): Column<Row> => ({
  header,
  kind: "figure",
  from,
  cell: (run) => <span className={count(run) === 0 ? "text-muted" : ""}>{formatNumber(count(run))}</span>,
});

const LEADING_COLUMNS: Column<Row>[] = [
  {
    header: "Run",
    cell: ({ id, requestedAt, actor, releases }) => (
      <>
        <RowLink to={runPath(id)}>
          <Timestamp stacked at={requestedAt} />
        </RowLink>
        {actor !== "schedule" && (
          <span className="max-sm:hidden">
            <Aside>{`${releases ? "released " : ""}by ${actorName(actor)}`}</Aside>
          </span>
        )}
      </>
    ),
  },
  { header: "State", cell: ({ state }) => <Badge {...RUN_STATE_LABELS[state]} /> },
  {
    header: "Result",
    kind: "main",
    cell: (run) => (
      <span className="line-clamp-3">
        {summarizeRun(run)} <span className="text-muted">{run.error}</span>
      </span>
    ),
  },
];

const DURATION_COLUMN: Column<Row> = {
  header: "Took",
  kind: "figure",
  from: "xl",
  cell: ({ startedAt, finishedAt }) =>
    startedAt && finishedAt ? formatDuration(finishedAt - startedAt) : null,
};

const FINDINGS_COLUMN = countColumn("New findings", "sm", ({ found }) => found);

const SWEEP_COLUMNS = [
  ...LEADING_COLUMNS,
  FINDINGS_COLUMN,
  countColumn("Objects read", "md", ({ report }) => sum(Object.values(report.lists).map(({ read }) => read))),
  countColumn("Compared", "md", ({ report }) => report.compared),
  DURATION_COLUMN,
];
const CATCH_UP_COLUMNS = [
  ...LEADING_COLUMNS,
  FINDINGS_COLUMN,
  countColumn("Events read", "md", ({ report }) => report.events.read),
  DURATION_COLUMN,
];

export function RunTable({ kind, runs, empty }: { kind: RunKind; runs: Page<Row>; empty: ReactNode }) {
  const columns = kind === "catch_up" ? CATCH_UP_COLUMNS : SWEEP_COLUMNS;
  return <Table label="Runs" columns={columns} rows={runs} keyOf={({ id }) => id} empty={empty} />;
}
