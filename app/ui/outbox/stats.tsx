import { formatNumber } from "~/platform/format";
import { Badge } from "~/ui/kit/badge";
import type { Column } from "~/ui/kit/table";
import type { DestinationStats } from "~/webhooks/outbound/destination-stats";

/** Rounds down, so that 100% means that nothing failed. */
export const formatRate = (rate: number | null) =>
  rate === null ? null : `${Math.floor(rate * 1000) / 10}%`;
export const formatMs = (ms: number | null) => (ms === null ? null : `${formatNumber(ms)} ms`);

export const DESTINATION_STATS_HINT = "over the last 1,000 attempts within a week";

export const DESTINATION_STATS_COLUMNS: Column<DestinationStats>[] = [
  { header: "Attempts", kind: "figure", from: "md", cell: ({ attempts }) => formatNumber(attempts) },
  { header: "Success", kind: "figure", cell: ({ successRate }) => formatRate(successRate) },
  { header: "Median", kind: "figure", from: "sm", cell: ({ medianMs }) => formatMs(medianMs) },
  { header: "95th percentile", kind: "figure", from: "xl", cell: ({ p95Ms }) => formatMs(p95Ms) },
  { header: "Waiting", kind: "figure", from: "md", cell: ({ waiting }) => formatNumber(waiting) },
  {
    header: "Failed",
    kind: "figure",
    cell: ({ dead }) => (dead > 0 ? <Badge tone="bad" text={formatNumber(dead)} /> : "0"),
  },
];
