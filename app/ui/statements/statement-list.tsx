import { formatDateTime } from "~/platform/format";
import { statementPath } from "~/platform/paths";
import { nameOfMonth } from "~/reports/statements/month";
import type { StatementListRow } from "~/reports/statements/statements";
import { Badge } from "~/ui/kit/badge";
import { Empty } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { Select } from "~/ui/kit/fields";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import type { Label } from "~/ui/kit/tone";
import { actorName } from "~/ui/labels";
import type { Page } from "~db/paging";

export function stateOfStatement({
  isLatest,
  signOffs,
}: Pick<StatementListRow, "isLatest" | "signOffs">): Label {
  if (!isLatest) return { text: "Replaced", tone: "neutral" };
  return signOffs.length > 0
    ? { text: "Signed off", tone: "good" }
    : { text: "Not signed off", tone: "neutral" };
}

const COLUMNS: Column<StatementListRow>[] = [
  {
    header: "Month",
    kind: "main",
    cell: ({ id, month, revision, partial }) => (
      <>
        <RowLink to={statementPath(id)}>{nameOfMonth(month)}</RowLink>
        <Aside>{`Revision ${revision}${partial ? ", partial" : ""}`}</Aside>
      </>
    ),
  },
  {
    header: "Issued",
    from: "sm",
    cell: ({ issuedAt, issuedBy }) => (
      <>
        {formatDateTime(issuedAt)}
        <Aside>by {actorName(issuedBy)}</Aside>
      </>
    ),
  },
  {
    header: "State",
    cell: (row) => (
      <>
        <Badge {...stateOfStatement(row)} />
        {row.signOffs.map(({ by }) => (
          <Aside key={by}>{`${row.isLatest ? "by" : "was signed off by"} ${by}`}</Aside>
        ))}
      </>
    ),
  },
];

export function StatementTable({ statements }: { statements: Page<StatementListRow> }) {
  const empty = (
    <Empty title="No statement yet">
      Finance or an admin can issue one for any month since PaidUp was installed.
    </Empty>
  );
  return (
    <Table label="Statements" columns={COLUMNS} rows={statements} keyOf={({ id }) => id} empty={empty} />
  );
}

/** `months` begins with the current one. */
export function IssueDialog({ months }: { months: string[] }) {
  const labels = months.map((month, index) => [
    month,
    nameOfMonth(month) + (index === 0 ? " so far (partial)" : ""),
  ]);
  return (
    <FormDialog
      look="primary"
      opener="Issue a statement"
      title="Issue a statement"
      about="A statement never changes. If the month already has one, this makes a new revision, and keeps the earlier one."
      submit="Issue"
      values={{ intent: "issueStatement" }}
    >
      <Select
        label="Month"
        name="month"
        options={Object.fromEntries(labels)}
        defaultValue={months[1] ?? months[0]}
      />
    </FormDialog>
  );
}
