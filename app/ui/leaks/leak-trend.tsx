import { formatMoney } from "~/model/money";
import { formatCount } from "~/model/text";
import { toIso } from "~/model/time";
import { withQuery } from "~/platform/paths";
import { LEAK_GROUP_LABELS } from "~/reports/leaks/labels";
import type { LeakSummary } from "~/reports/leaks/summary";
import { DailyChart } from "~/ui/charts/daily-chart";
import { Card } from "~/ui/kit/card";

export function LeakTrend({ currency, days }: LeakSummary) {
  return (
    <Card
      title="Trend"
      hint={`last ${formatCount(days.length, "day")}; cases with no known price are left out`}
    >
      <DailyChart
        lines
        unit={`${currency.toUpperCase()} a month, at each day's end`}
        format={(amount) => formatMoney({ amount, currency })}
        linkOf={(day) =>
          withQuery("/leaks/rows", { currency, measure: "rate", day: toIso(day).slice(0, 10) })
        }
        days={days}
        series={[
          { key: "at_risk", text: LEAK_GROUP_LABELS.at_risk.name, color: "bad" },
          { key: "not_collected", text: LEAK_GROUP_LABELS.not_collected.name, color: "main" },
          { key: "given_away", text: LEAK_GROUP_LABELS.given_away.name, color: "quiet" },
        ]}
      />
    </Card>
  );
}
