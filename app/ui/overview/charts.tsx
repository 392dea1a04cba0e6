import type { Overview } from "~/views/overview";
import { DailyChart } from "../charts/daily-chart";
import { Card, Columns } from "../kit/card";

export function Charts({ deliveries, findings }: Overview["charts"]) {
  const span = `last ${deliveries.length} days`;
  return (
    <Columns>
      <Card title="Webhook deliveries" hint={span}>
        <DailyChart
          unit="Deliveries per day"
          days={deliveries}
          series={[
            { key: "accepted", text: "Accepted", color: "main" },
            { key: "recovered", text: "Recovered", color: "warn" },
            { key: "refused", text: "Refused", color: "bad" },
          ]}
        />
      </Card>
      <Card title="Drift" hint={span}>
        <DailyChart
          unit="New findings per day"
          days={findings}
          series={[
            { key: "resolved", text: "Resolved", color: "main" },
            { key: "dismissed", text: "Dismissed", color: "quiet" },
            { key: "open", text: "Still open", color: "bad" },
          ]}
        />
      </Card>
    </Columns>
  );
}
