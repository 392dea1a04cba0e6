import { lazy, Suspense, useEffect, useState } from "react";
import { formatDate, formatNumber } from "~/platform/format";
import { ROW_LINK_CLASSES } from "~/ui/kit/links";
import { type Column, Table } from "~/ui/kit/table";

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
  type Day = (typeof days)[number];
  const columns: Column<Day>[] = [
    {
      header: "Day",
      cell: ({ day }) =>
        // A plain link, because the router's takes several times as long to render, and there is one for each day.
        linkOf ? (
          <a href={linkOf(day)} className={ROW_LINK_CLASSES}>
            {formatDate(day)}
          </a>
        ) : (
          formatDate(day)
        ),
    },
    ...series.map(
      ({ key, text }): Column<Day> => ({ header: text, kind: "figure", cell: (row) => format(row[key]) }),
    ),
  ];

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
          <Table label={unit} columns={columns} rows={days.toReversed()} keyOf={({ day }) => day} />
        </div>
      </details>
    </figure>
  );
}
