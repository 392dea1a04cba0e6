import { labelOf } from "~/model/text";
import { formatDate, formatNumber } from "~/platform/format";
import type { Run } from "~/reconcile/runs/runs";
import { STRIPE_LISTS } from "~/stripe/list-progress";
import { Badge } from "~/ui/kit/badge";
import { Card } from "~/ui/kit/card";

export function RunReadCounts({ run: { report, state } }: { run: Run }) {
  const lists = STRIPE_LISTS.flatMap((name) => {
    const list = report.lists[name];
    return list ? [{ name: labelOf(name), ...list }] : [];
  });
  const app = report.app
    ? [{ name: "Your app's accounts", read: report.app.rows, state: "done", since: null }]
    : [];
  const rows = [{ name: "Events", read: report.events.read, state: "done", since: null }, ...lists, ...app];

  return (
    <Card title="What it read" hint={`in ${formatNumber(report.requests)} requests to Stripe`}>
      <dl className="grid gap-2 px-4 py-3">
        {rows.map((row) => (
          <div key={row.name} className="flex items-center justify-between gap-2">
            <dt className="text-muted">
              {row.name}
              {row.since !== null && ` since ${formatDate(row.since)}`}
            </dt>
            <dd className="flex items-center gap-2 tabular-nums">
              {row.state === "forbidden" && <Badge tone="warn" text="The key may not read these" />}
              {row.state === "reading" && (
                <Badge tone="accent" text={state === "running" ? "Reading" : "Cut short"} />
              )}
              {formatNumber(row.read)}
            </dd>
          </div>
        ))}
      </dl>
    </Card>
  );
}
