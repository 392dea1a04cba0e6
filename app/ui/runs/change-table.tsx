import { labelOf } from "~/model/text";
import { formatSigned } from "~/platform/format";
import type { ChangeRow } from "~/reconcile/runs/list";
import { PersonLink } from "../account/person";
import { Badge } from "../kit/badge";
import { Aside, type Column, Table } from "../kit/table";
import type { Label } from "../kit/tone";
import { usePlanName } from "../shell/root-data";

const OUTCOMES: Record<ChangeRow["outcome"], Label> = {
  applied: { text: "Repaired", tone: "good" },
  held: { text: "Held", tone: "warn" },
  left: { text: "Left for staff", tone: "neutral" },
  preview: { text: "Preview", tone: "neutral" },
};

/** A run's change to one account, or one that a changed catalog would make. */
export type Change = Pick<ChangeRow, "account" | "email" | "from" | "to" | "loses"> &
  Partial<Pick<ChangeRow, "gains" | "credits" | "outcome">>;

export function ChangeTable({ changes }: { changes: Change[] }) {
  const nameOf = usePlanName();
  const planOf = ({ from, to }: Change) => (from === to ? nameOf(from) : `${nameOf(from)} → ${nameOf(to)}`);
  const columns: Column<Change>[] = [
    {
      header: "Account",
      kind: "wrap",
      cell: (change) => (
        <>
          <PersonLink account={change.account} email={change.email} />
          <span className="sm:hidden">
            <Aside>{planOf(change)}</Aside>
            <Aside>{effectOf(change)}</Aside>
          </span>
        </>
      ),
    },
    { header: "Plan", from: "sm", cell: planOf },
    {
      header: "Effect",
      kind: "main",
      from: "sm",
      cell: (change) => <span className="text-muted">{effectOf(change)}</span>,
    },
  ];
  if (changes.some(({ outcome }) => outcome)) {
    columns.push({ header: "Outcome", cell: ({ outcome }) => outcome && <Badge {...OUTCOMES[outcome]} /> });
  }
  return (
    <Table
      label="Changes"
      columns={columns}
      rows={changes}
      keyOf={(row) => `${row.account} ${row.outcome}`}
    />
  );
}

function effectOf({ loses, gains = [], credits }: Change): string {
  return [
    loses.length > 0 && `Less: ${loses.map(labelOf).join(", ")}.`,
    gains.length > 0 && `More: ${gains.map(labelOf).join(", ")}.`,
    credits && `${formatSigned(credits)} credits.`,
  ]
    .filter(Boolean)
    .join(" ");
}
