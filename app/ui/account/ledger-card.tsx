import type { LedgerEntry } from "~/billing/credits/ledger";
import { counted } from "~/model/text";
import { formatDate, formatNumber, formatSigned } from "~/platform/format";
import type { Page } from "~db/paging";
import { Card, Empty } from "../kit/card";
import { FormDialog } from "../kit/dialog";
import { ExportLinks } from "../kit/export-links";
import { Input, ReasonInput } from "../kit/fields";
import { Pager } from "../kit/pager";
import { type Column, Table } from "../kit/table";
import { Time } from "../kit/time";
import { actorName } from "../labels";

const KINDS: Record<LedgerEntry["kind"], string> = {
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
        <span className="mr-1 font-medium">{KINDS[entry.kind]}</span>{" "}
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
      about={`The balance is ${counted(balance, "credit")}. It cannot go below zero.`}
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
        rows={entries.data}
        keyOf={({ seq }) => seq}
        empty={<Empty title="No credits yet">Payments for plans with credits add them here.</Empty>}
      />
      <Pager next={entries.next} name="credits" />
    </Card>
  );
}
