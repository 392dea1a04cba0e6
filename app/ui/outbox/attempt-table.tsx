import { formatNumber } from "~/platform/format";
import type { MessageAttempt } from "~/platform/outbox/messages";
import { Badge } from "~/ui/kit/badge";
import { Empty } from "~/ui/kit/card";
import { type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";

const COLUMNS: Column<MessageAttempt>[] = [
  {
    header: "Status",
    cell: ({ status, failure }) => (
      <Badge tone={failure ? "bad" : "good"} text={String(status ?? "No answer")} />
    ),
  },
  {
    header: "Answer",
    kind: "main",
    cell: ({ answer }) => (answer ? <code className="font-mono text-xs">{answer}</code> : null),
  },
  {
    header: "Took",
    kind: "figure",
    from: "sm",
    cell: ({ duration_ms }) => `${formatNumber(duration_ms)} ms`,
  },
  { header: "When", kind: "figure", cell: ({ at }) => <Time at={at} /> },
];

export function AttemptTable({ label, attempts }: { label: string; attempts: MessageAttempt[] }) {
  const empty = <Empty title="No attempt has been made." />;
  return <Table label={label} columns={COLUMNS} rows={attempts} keyOf={({ seq }) => seq} empty={empty} />;
}
