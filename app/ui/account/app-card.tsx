import type { SourceStatus } from "~/reconcile/status/sources";
import { Breakable } from "~/ui/kit/breakable";
import { Card, Details, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { usePlanName } from "~/ui/shell/root-data";
import type { AppRowView } from "./app-side.server";
import { ReadTime, SourceBadge } from "./source-badge";

export function AppCard({
  row,
  error,
  ignoredColumns,
  source,
}: NonNullable<AppRowView> & { source: SourceStatus }) {
  const nameOf = usePlanName();
  return (
    <Card title="Your app" hint={<ReadTime {...source} />} action={<SourceBadge {...source} />}>
      {row ? (
        <Details
          rows={{
            Plan: row.plan && <span className="font-medium">{nameOf(row.plan)}</span>,
            "Stored as": <code className="font-mono text-xs">{JSON.stringify(row.value)}</code>,
            Exempt: row.exempt,
            Email: row.email && <Breakable text={row.email} />,
            Customer: row.customer ? <Id id={row.customer} /> : "None",
            "Not compared": ignoredColumns.length > 0 && ignoredColumns.join(", "),
          }}
        />
      ) : (
        <Empty title={error ? "Nothing has been read" : "It has no account with this id"}>
          {error ? "Your app could not be read just now." : "Your app was asked just now."}
        </Empty>
      )}
    </Card>
  );
}
