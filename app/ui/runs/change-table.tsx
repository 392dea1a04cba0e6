import { describeFeatures } from "~/model/access-change";
import { formatSigned } from "~/platform/format";
import type { RunChangeRow } from "~/reconcile/runs/list";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { Aside, type Column, Table } from "~/ui/kit/table";
import type { Label } from "~/ui/kit/tone";
import { usePlanName } from "~/ui/shell/root-data";

const APPLIED: Record<RunChangeRow["direction"], Label> = {
  gain: { text: "Access given", tone: "good" },
  loss: { text: "Access removed", tone: "neutral" },
  none: { text: "Credits corrected", tone: "neutral" },
};

const OUTCOMES: Record<Exclude<RunChangeRow["outcome"], "applied">, Label> = {
  held: { text: "Held", tone: "warn" },
  left: { text: "Left for staff", tone: "neutral" },
  preview: { text: "Preview", tone: "neutral" },
};

/** A run's change to one account, or a change that a new catalog would make. */
export type ChangeTableRow = Pick<RunChangeRow, "account" | "email" | "from" | "to" | "loses"> &
  Partial<Pick<RunChangeRow, "gains" | "limits" | "credits" | "outcome" | "direction">>;

export function ChangeTable({ changes }: { changes: ChangeTableRow[] }) {
  const nameOf = usePlanName();
  const planOf = ({ from, to }: ChangeTableRow) =>
    from === to ? nameOf(from) : `${nameOf(from)} → ${nameOf(to)}`;
  const columns: Column<ChangeTableRow>[] = [
    {
      header: "Account",
      kind: "wrap",
      cell: (change) => (
        <>
          <PersonLink account={change.account} email={change.email} />
          <span className="sm:hidden">
            <Aside>{planOf(change)}</Aside>
            <Aside>{describeEffect(change)}</Aside>
          </span>
        </>
      ),
    },
    { header: "Plan", from: "sm", cell: planOf },
    {
      header: "Effect",
      kind: "main",
      from: "sm",
      cell: (change) => <span className="text-muted">{describeEffect(change)}</span>,
    },
  ];
  if (changes.some(({ outcome }) => outcome)) {
    columns.push({
      header: "Outcome",
      cell: ({ outcome, direction = "none" }) =>
        outcome && <Badge {...(outcome === "applied" ? APPLIED[direction] : OUTCOMES[outcome])} />,
    });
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

function describeEffect({ loses, gains = [], limits, credits }: ChangeTableRow): string {
  return [
    loses.length > 0 && `Less: ${describeFeatures(loses, limits)}.`,
    gains.length > 0 && `More: ${describeFeatures(gains, limits)}.`,
    credits && `${formatSigned(credits)} credits.`,
  ]
    .filter(Boolean)
    .join(" ");
}
