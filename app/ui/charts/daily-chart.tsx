import { lazy, Suspense, useEffect, useState } from "react";
import { formatDate, formatNumber } from "~/views/format";

const DailyBars = lazy(() => import("./daily-bars"));

const SWATCHES = {
  main: "bg-(--chart-main)",
  quiet: "bg-(--chart-quiet)",
  warn: "bg-(--chart-warn)",
  bad: "bg-(--chart-bad)",
};

export type Series<Key extends string> = { key: Key; text: string; color: keyof typeof SWATCHES };

export type ChartProps<Key extends string = string> = {
  /** What the bars count, such as "Deliveries per day". */
  unit: string;
  series: Series<Key>[];
  days: ({ day: number } & Record<Key, number>)[];
};

/** Stacked bars, one a day. The library is large and draws only in a browser, so its space is kept while it loads. */
export function DailyChart<Key extends string>({ unit, series, days }: ChartProps<Key>) {
  const [inBrowser, setInBrowser] = useState(false);
  useEffect(() => setInBrowser(true), []);

  return (
    <figure className="relative px-4 pt-3 pb-2">
      <figcaption className="flex flex-wrap gap-x-3.5 gap-y-1 text-muted text-xs">
        <span className="mr-auto">{unit} (UTC)</span>
        {series.map(({ key, text, color }) => (
          <span key={key} className="flex items-center gap-1.5">
            <span className={`size-2 rounded-xs ${SWATCHES[color]}`} />
            {text}
          </span>
        ))}
      </figcaption>
      <div aria-hidden className="mt-2 h-44">
        <Suspense>{inBrowser && <DailyBars series={series} days={days} />}</Suspense>
      </div>
      <div className="sr-only">
        <table aria-label={unit}>
          <thead>
            <tr>
              {["Day", ...series.map(({ text }) => text)].map((text) => (
                <th key={text}>{text}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {days.map((row) => (
              <tr key={row.day}>
                <th scope="row">{formatDate(row.day)}</th>
                {series.map(({ key }) => (
                  <td key={key}>{formatNumber(row[key])}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </figure>
  );
}
