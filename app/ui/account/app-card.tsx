import { Badge } from "~/ui/kit/badge";
import { Breakable } from "~/ui/kit/breakable";
import { Card, Details, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Time } from "~/ui/kit/time";
import { usePlanName } from "~/ui/shell/root-data";
import type { AppRowView } from "./app-side.server";

export function AppCard({ row }: NonNullable<AppRowView>) {
  const nameOf = usePlanName();
  return (
    <Card title="Your app" hint="what they really get">
      {row ? (
        <Details
          rows={{
            Plan: (
              <span className="flex flex-wrap items-center gap-x-2 font-medium">
                {row.plan === null ? "Paid" : nameOf(row.plan)}
                {row.agrees !== null && (
                  <Badge tone={row.agrees ? "good" : "warn"} text={row.agrees ? "Agrees" : "Differs"} />
                )}
              </span>
            ),
            "Its row says": <code className="font-mono text-xs">{JSON.stringify(row.value)}</code>,
            Email: row.email && <Breakable text={row.email} />,
            Customer: row.customer ? <Id id={row.customer} /> : "None",
            Read: <Time at={row.readAt} />,
          }}
        />
      ) : (
        <Empty title="No row has been read">The app's query did not return this id when it last ran.</Empty>
      )}
    </Card>
  );
}
