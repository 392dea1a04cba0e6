import type { ReactNode } from "react";
import { sum } from "~/model/lists";
import type { RunKind } from "~/model/runs";
import type { Run } from "~/reconcile/runs";
import { formatNumber, formatSpan } from "../format";
import { Badge } from "../kit/badge";
import { RowLink } from "../kit/row-link";
import { Aside, type Column, Table } from "../kit/table";
import { Time } from "../kit/time";
import { actorName, RUN_STATES } from "../labels";
import { runPath } from "../paths";
import { summaryOf } from "./summary";

const figure = (header: string, from: Column<Run>["from"], count: (run: Run) => number): Column<Run> => ({
  header,
  kind: "figure",
  from,
  cell: (run) => <span className={count(run) === 0 ? "text-muted" : ""}>{formatNumber(count(run))}</span>,
});

const LEADING: Column<Run>[] = [
  {
    header: "Run",
    cell: ({ id, requestedAt, actor }) => (
      <>
        <RowLink to={runPath(id)}>
          <Time at={requestedAt} />
        </RowLink>
        <span className="max-sm:hidden">
          <Aside>by {actorName(actor)}</Aside>
        </span>
      </>
    ),
  },
  { header: "State", cell: ({ state }) => <Badge {...RUN_STATES[state]} /> },
  { header: "Result", kind: "main", cell: (run) => <span className="line-clamp-3">{summaryOf(run)}</span> },
];

const TOOK: Column<Run> = {
  header: "Took",
  kind: "figure",
  from: "xl",
  cell: ({ startedAt, finishedAt }) => (startedAt && finishedAt ? formatSpan(finishedAt - startedAt) : null),
};

const SWEEP_COLUMNS = [
  ...LEADING,
  figure("Objects read", "md", ({ report }) => sum(Object.values(report.lists).map(({ read }) => read))),
  figure("Compared", "md", ({ report }) => report.compared),
  TOOK,
];
const CATCH_UP_COLUMNS = [...LEADING, figure("Events read", "md", ({ report }) => report.events.read), TOOK];

export function RunTable({ kind, runs, empty }: { kind: RunKind; runs: Run[]; empty: ReactNode }) {
  const columns = kind === "catch_up" ? CATCH_UP_COLUMNS : SWEEP_COLUMNS;
  return <Table label="Runs" columns={columns} rows={runs} keyOf={({ id }) => id} empty={empty} />;
}
