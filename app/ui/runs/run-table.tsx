import type { ReactNode } from "react";
import { sum } from "~/model/collections";
import type { RunKind } from "~/reconcile/runs/types";
import type { Run } from "~/reconcile/runs/runs";
import { formatExact, formatNumber, formatSpan } from "~/platform/format";
import { runPath } from "~/platform/paths";
import { Badge } from "../kit/badge";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "../kit/table";
import { Time } from "../kit/time";
import { actorName, RUN_STATES } from "../labels";
import { summaryOf } from "./summary";

type Row = Run & { found: number };

const figure = (header: string, from: Column<Row>["from"], count: (run: Row) => number): Column<Row> => ({
  header,
  kind: "figure",
  from,
  cell: (run) => <span className={count(run) === 0 ? "text-muted" : ""}>{formatNumber(count(run))}</span>,
});

const LEADING: Column<Row>[] = [
  {
    header: "Run",
    cell: ({ id, requestedAt, actor }) => (
      <>
        <RowLink to={runPath(id)}>
          <Time at={requestedAt} />
        </RowLink>
        <span className="max-sm:hidden">
          <Aside>{actor === "schedule" ? formatExact(requestedAt) : `by ${actorName(actor)}`}</Aside>
        </span>
      </>
    ),
  },
  { header: "State", cell: ({ state }) => <Badge {...RUN_STATES[state]} /> },
  { header: "Result", kind: "main", cell: (run) => <span className="line-clamp-3">{summaryOf(run)}</span> },
];

const TOOK: Column<Row> = {
  header: "Took",
  kind: "figure",
  from: "xl",
  cell: ({ startedAt, finishedAt }) => (startedAt && finishedAt ? formatSpan(finishedAt - startedAt) : null),
};

const FOUND = figure("New findings", "sm", ({ found }) => found);

const SWEEP_COLUMNS = [
  ...LEADING,
  FOUND,
  figure("Objects read", "md", ({ report }) => sum(Object.values(report.lists).map(({ read }) => read))),
  figure("Compared", "md", ({ report }) => report.compared),
  TOOK,
];
const CATCH_UP_COLUMNS = [
  ...LEADING,
  FOUND,
  figure("Events read", "md", ({ report }) => report.events.read),
  TOOK,
];

export function RunTable({ kind, runs, empty }: { kind: RunKind; runs: Row[]; empty: ReactNode }) {
  const columns = kind === "catch_up" ? CATCH_UP_COLUMNS : SWEEP_COLUMNS;
  return <Table label="Runs" columns={columns} rows={runs} keyOf={({ id }) => id} empty={empty} />;
}
