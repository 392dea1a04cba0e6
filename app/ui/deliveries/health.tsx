import { formatNumber } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import type { SourceRow } from "~/views/sources";
import { Badge } from "~/ui/kit/badge";
import { Card } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { RowLink } from "~/ui/kit/links";
import { type Column, Table } from "~/ui/kit/table";

const COLUMNS: Column<SourceRow>[] = [
  {
    header: "Source",
    kind: "main",
    cell: ({ name, type, relays }) => (
      <>
        <RowLink to={withQuery("/deliveries", { source: name })}>{name}</RowLink>{" "}
        <span className="text-muted">{relays ? `${type}, relayed` : type}</span>
      </>
    ),
  },
  { header: "Address", from: "md", cell: ({ url }) => <Id id={url} /> },
  { header: "Accepted", kind: "figure", cell: ({ accepted }) => formatNumber(accepted) },
  { header: "Duplicates", kind: "figure", from: "sm", cell: ({ duplicate }) => formatNumber(duplicate) },
  {
    header: "Refused",
    kind: "figure",
    cell: ({ refused }) => (refused > 0 ? <Badge tone="bad" text={formatNumber(refused)} /> : "0"),
  },
];

export function SourceCard({ sources }: { sources: SourceRow[] }) {
  if (sources.length === 0) return null;
  return (
    <Card title="Other senders" hint="in the last 24 hours">
      <Table label="Other senders" columns={COLUMNS} rows={sources} keyOf={({ name }) => name} />
    </Card>
  );
}
