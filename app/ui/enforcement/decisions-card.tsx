import type { DecisionRow } from "~/billing/enforcement/decisions";
import { labelOf } from "~/model/text";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { DECISION_REASON_LABELS } from "~/ui/labels";
import type { Page } from "~db/paging";

function noteOf({ reason, stale, app_allowed }: DecisionRow): string {
  return [
    reason !== "granted" && DECISION_REASON_LABELS[reason],
    stale === 1 && reason !== "unavailable" && "From its cache, while PaidUp could not be reached",
    app_allowed !== null && `Shadow mode: the app's own answer, ${app_allowed ? "yes" : "no"}, was used`,
  ]
    .filter(Boolean)
    .join(" · ");
}

const COLUMNS: Column<DecisionRow>[] = [
  {
    header: "Feature",
    kind: "main",
    cell: (decision) => (
      <>
        <span className="font-medium">{labelOf(decision.feature)}</span>
        <Aside>{noteOf(decision)}</Aside>
      </>
    ),
  },
  {
    header: "Answer",
    cell: ({ allowed }) => (
      <Badge tone={allowed ? "good" : "neutral"} text={allowed ? "Allowed" : "Denied"} />
    ),
  },
  { header: "Version", from: "sm", kind: "figure", cell: ({ version }) => version },
  {
    header: "Request",
    from: "md",
    cell: ({ request_id }) => request_id && <Id id={request_id} shorten={18} />,
  },
  { header: "When", kind: "figure", cell: ({ at }) => <Time at={at} /> },
];

export function DecisionsCard({ account, decisions }: { account: string; decisions: Page<DecisionRow> }) {
  return (
    <Card
      title="What the app was told"
      hint="the latest denials, and a sample of what the SDK allowed"
      action={<ExportLinks small list="decisions" filter={{ account }} />}
    >
      <Table
        label="What the app was told"
        columns={COLUMNS}
        rows={decisions}
        keyOf={({ seq }) => seq}
        empty={
          <Empty title="Nothing is logged">No check of this account was denied or sampled lately.</Empty>
        }
        cursorName="told"
      />
    </Card>
  );
}
