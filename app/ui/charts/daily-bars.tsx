import { Bar, CartesianGrid, ComposedChart, Line, Tooltip, XAxis, YAxis } from "recharts";
import { formatDate, formatDay } from "~/platform/format";

type Props = {
  series: { key: string; text: string; color: string }[];
  days: { day: number }[];
  lines: boolean;
  format(value: number): string;
};

const AXIS = { tickLine: false, axisLine: false, tick: { fill: "var(--muted)", fontSize: 11 } };
const TOOLTIP = {
  background: "var(--surface)",
  border: "1px solid var(--line)",
  borderRadius: 8,
  fontSize: 12,
};

export default function DailyBars({ series, days, lines, format }: Props) {
  return (
    <ComposedChart
      responsive
      width="100%"
      height="100%"
      data={days}
      margin={{ top: 10, right: 4 }}
      barCategoryGap="16%"
      accessibilityLayer={false}
    >
      <CartesianGrid vertical={false} stroke="var(--line)" />
      <XAxis dataKey="day" tickFormatter={formatDay} minTickGap={40} height={22} {...AXIS} />
      <YAxis allowDecimals={false} tickFormatter={format} width="auto" {...AXIS} />
      <Tooltip
        isAnimationActive={false}
        cursor={{ fill: "var(--hover)" }}
        labelFormatter={(day) => formatDate(Number(day))}
        formatter={(value) => format(Number(value))}
        contentStyle={TOOLTIP}
        labelStyle={{ fontWeight: 600 }}
        itemStyle={{ color: "var(--ink)", padding: 0 }}
      />
      {series.map(({ key, text, color }) =>
        lines ? (
          <Line
            key={key}
            dataKey={key}
            name={text}
            stroke={`var(--chart-${color})`}
            strokeWidth={2}
            dot={days.length === 1}
            isAnimationActive={false}
          />
        ) : (
          <Bar
            key={key}
            dataKey={key}
            name={text}
            stackId="day"
            fill={`var(--chart-${color})`}
            isAnimationActive={false}
          />
        ),
      )}
    </ComposedChart>
  );
}
