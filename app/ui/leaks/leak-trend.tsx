import { formatMoney } from "~/model/money";
import { formatCount } from "~/model/text";
import { toIso } from "~/model/time";
import { formatDay, formatDuration } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import type { LeakSummary, LinkedFigure } from "~/reports/leaks/summary";
import { DailyChart } from "~/ui/charts/daily-chart";
import { Card } from "~/ui/kit/card";
import { Tile, TileRow } from "~/ui/kit/tile";
import type { Label } from "~/ui/kit/tone";

function trendOf(now: number, before: number): Label {
  if (now === before) return { text: "No change", tone: "neutral" };
  return now < before ? { text: "Better", tone: "good" } : { text: "Worse", tone: "warn" };
}

export function LeakTiles({
  currency,
  now,
  before,
  recovered,
  detect,
  fix,
  months: [from = 0],
}: LeakSummary) {
  const money = ({ value }: LinkedFigure) => formatMoney({ amount: value, currency });
  const span = ({ value, count }: LinkedFigure) => (count > 0 ? formatDuration(value) : "None yet");
  const findingCount = ({ count }: LinkedFigure) =>
    `${formatCount(count, "problem")} since ${formatDay(from)}`;
  return (
    <TileRow>
      <Tile
        to={now.to}
        name="At stake per month"
        value={money(now)}
        label={before ? trendOf(now.value, before.value) : undefined}
      >
        {before ? `30 days ago it was ${money(before)}` : "no figure from 30 days ago yet"}
      </Tile>
      <Tile to={recovered.to} name="Recovered per month" value={money(recovered)}>
        from {findingCount(recovered)}
      </Tile>
      <Tile to={detect.to} name="Time to detect" value={span(detect)}>
        median of {findingCount(detect)}
      </Tile>
      <Tile to={fix.to} name="Time to fix" value={span(fix)}>
        median of {findingCount(fix)}
      </Tile>
    </TileRow>
  );
}

export function LeakTrend({ currency, days }: LeakSummary) {
  return (
    <Card title="Trend" hint={`last ${formatCount(days.length, "day")}`}>
      <DailyChart
        unit={`${currency.toUpperCase()} per month, at each day's end`}
        format={(amount) => formatMoney({ amount, currency })}
        linkOf={(day) =>
          withQuery("/leaks/rows", { currency, measure: "rate", day: toIso(day).slice(0, 10) })
        }
        days={days}
        series={[
          { key: "given", text: "Grace periods and overrides", color: "quiet" },
          { key: "unpaid", text: "Unpaid or refunded", color: "main" },
          { key: "atRisk", text: "Locked out or billed wrongly", color: "bad" },
        ]}
      />
    </Card>
  );
}
