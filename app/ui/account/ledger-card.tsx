import type { LedgerEntry } from "~/billing/credits/ledger";
import { formatCount } from "~/model/text";
import { formatDate, formatNumber, formatSigned } from "~/platform/format";
import { Card, Empty } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input, ReasonInput } from "~/ui/kit/fields";
import { type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { actorName } from "~/ui/labels";
import type { Page } from "~db/paging";

const KIND_LABELS: Record<LedgerEntry["kind"], string> = {
  grant: "Granted",
  clawback: "Taken back",
  restore: "Restored",
  spend: "Spent",
  adjustment: "Adjusted",
  transfer: "Moved",
};

function noteOf({ kind, note, actor, resource, resource_until: until }: LedgerEntry): string {
  const opened = resource && `${resource}${until ? `, open until ${formatDate(until)}` : ""}`;
  return [note, opened, kind === "adjustment" && `by ${actorName(actor)}`].filter(Boolean).join(" · ");
}

const COLUMNS: Column<LedgerEntry>[] = [
  {
    header: "Entry",
    kind: "main",
    cell: (entry) => (
      <>
        <span className="mr-1 font-medium">{KIND_LABELS[entry.kind]}</span>{" "}
        <span className="text-muted">{noteOf(entry)}</span>
      </>
    ),
  },
  { header: "When", from: "sm", kind: "figure", cell: ({ at }) => <Time at={at} /> },
  { header: "Change", kind: "figure", cell: ({ amount }) => formatSigned(amount) },
  { header: "Balance", kind: "figure", cell: ({ balance }) => formatNumber(balance) },
];

type Props = { account: string; balance: number; entries: Page<LedgerEntry> };

export function LedgerCard({ account, balance, entries }: Props) {
  const adjust = (
    <FormDialog
      small
      opener="Adjust balance"
      title="Adjust the balance"
      about={`The balance is ${formatCount(balance, "credit")}. It cannot go below zero.`}
      submit="Adjust"
      values={{ intent: "adjust", account }}
    >
      <Input
        label="Credits to add"
        name="amount"
        type="number"
        hint="A negative number takes credits away."
        required
      />
      <ReasonInput placeholder="Ticket 4821: a failed export was charged" />
    </FormDialog>
  );
  return (
    <Card
      title="Credits"
      hint={`balance ${formatNumber(balance)}`}
      action={
        <>
          <ExportLinks small list="credits" filter={{ account }} />
          {adjust}
        </>
      }
    >
      <Table
        label="Credit ledger"
        columns={COLUMNS}
        rows={entries}
        keyOf={({ seq }) => seq}
        empty={<Empty title="No credits yet">Payments for plans with credits add them here.</Empty>}
        cursorName="credits"
      />
    </Card>
  );
}
