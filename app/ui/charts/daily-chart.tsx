import { lazy, Suspense, useEffect, useState } from "react";
import { formatDate, formatNumber } from "~/platform/format";

const DailyBars = lazy(() => import("./daily-bars"));

const SWATCHES = {
  main: "bg-(--chart-main)",
  quiet: "bg-(--chart-quiet)",
  warn: "bg-(--chart-warn)",
  bad: "bg-(--chart-bad)",
};

type Series<Key extends string> = { key: Key; text: string; color: keyof typeof SWATCHES };

type ChartProps<Key extends string = string> = {
  /** What the bars count, such as "Deliveries per day". */
  unit: string;
  series: Series<Key>[];
  days: ({ day: number } & Record<Key, number>)[];
  /** Draws a line for each series, for series that must not be added together. */
  lines?: boolean;
  format?(value: number): string;
  /** Returns the link for a day in the table view. */
  linkOf?(day: number): string;
};

/** One stacked bar per day. The chart library is large and needs a browser, so it is loaded lazily. */
export function DailyChart<Key extends string>({
  unit,
  series,
  days,
  lines = false,
  format = formatNumber,
  linkOf,
}: ChartProps<Key>) {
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
        {inBrowser && (
          <Suspense>
            <DailyBars series={series} days={days} lines={lines} format={format} />
          </Suspense>
        )}
      </div>
      <details>
        <summary className="w-fit py-1 text-muted text-xs hover:text-ink">Show as a table</summary>
        <div
          // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrollable region must be reachable by keyboard
          tabIndex={0}
          className="mb-2 max-h-72 overflow-y-auto rounded-md border"
        >
          <DayTable unit={unit} series={series} days={days} format={format} linkOf={linkOf} />
        </div>
      </details>
    </figure>
  );
}

const DAY_TABLE_CLASSES = [
  "w-full whitespace-nowrap text-right tabular-nums [&_:is(th,td)]:px-3 [&_:is(th,td)]:py-2",
  "[&_:is(th,td):first-child]:text-left [&_th]:font-medium [&_tbody_tr]:border-t [&_tbody_tr:hover]:bg-canvas",
  "[&_a]:font-medium [&_a]:underline-offset-2 [&_a:hover]:text-accent [&_a:hover]:underline",
].join(" ");

/** Its hundreds of cells have no classes, and its links are plain, because the kit's take too long to render. */
function DayTable<Key extends string>({
  unit,
  series,
  days,
  format = formatNumber,
  linkOf,
}: ChartProps<Key>) {
  return (
    <table aria-label={unit} className={DAY_TABLE_CLASSES}>
      <thead>
        <tr className="bg-canvas/60 text-muted text-xs">
          {["Day", ...series.map(({ text }) => text)].map((header) => (
            <th key={header} scope="col">
              {header}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {days.toReversed().map((row) => (
          <tr key={row.day}>
            <td>{linkOf ? <a href={linkOf(row.day)}>{formatDate(row.day)}</a> : formatDate(row.day)}</td>
            {series.map(({ key }) => (
              <td key={key}>{format(row[key])}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
