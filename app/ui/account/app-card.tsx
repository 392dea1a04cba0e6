import { Breakable } from "~/ui/kit/breakable";
import { Card, Details, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Time } from "~/ui/kit/time";
import { usePlanName } from "~/ui/shell/root-data";
import type { AppRowView } from "./app-side.server";

export function AppCard({ row, error, ignoredColumns }: NonNullable<AppRowView>) {
  const nameOf = usePlanName();
  return (
    <Card title="Your app" hint="what it stores">
      {row ? (
        <Details
          rows={{
            Plan: row.plan && <span className="font-medium">{nameOf(row.plan)}</span>,
            "Its row says": <code className="font-mono text-xs">{JSON.stringify(row.value)}</code>,
            Exempt: row.exempt,
            Email: row.email && <Breakable text={row.email} />,
            Customer: row.customer ? <Id id={row.customer} /> : "None",
            "Not compared": ignoredColumns.length > 0 && ignoredColumns.join(", "),
            Read: <Time at={row.readAt} />,
          }}
        />
      ) : (
        <Empty title={error ? "No row has been read" : "No row has this id"}>
          {error ? "The app could not be read just now." : "The app was asked just now."}
        </Empty>
      )}
    </Card>
  );
}
