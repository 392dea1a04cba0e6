import { DAY, toIso } from "~/model/time";
import { formatDate, formatExactTime, formatRelative } from "~/platform/format";
import { useRootData } from "~/ui/shell/root-data";

const MAX_RELATIVE_AGE_MS = 7 * DAY;

/** Shows a relative time, or the date if it is over a week ago, with the UTC time on hover. `exact` shows both inline. */
export function Time({ at, exact }: { at: number; exact?: boolean }) {
  const { now } = useRootData();
  const relative = formatRelative(at, now);
  if (!exact) {
    return (
      <time dateTime={toIso(at)} title={formatExactTime(at)} className="whitespace-nowrap">
        {now - at > MAX_RELATIVE_AGE_MS ? formatDate(at) : relative}
      </time>
    );
  }
  return (
    <time dateTime={toIso(at)}>
      {formatExactTime(at)} <span className="whitespace-nowrap text-muted">({relative})</span>
    </time>
  );
}

/** Shows the date and the UTC time, for records that are read later, printed or quoted. */
export function Timestamp({ at, stacked }: { at: number; stacked?: boolean }) {
  return (
    <time dateTime={toIso(at)} title={formatExactTime(at)}>
      <span className="whitespace-nowrap">{formatDate(at)}</span>
      {stacked ? " " : ", "}
      <span className={`whitespace-nowrap ${stacked ? "block font-normal text-muted text-xs" : ""}`}>
        {toIso(at).slice(11, 16)} UTC
      </span>
    </time>
  );
}

/** Shows the date, with the UTC time on hover. */
export function Day({ at }: { at: number }) {
  return (
    <time dateTime={toIso(at)} title={formatExactTime(at)} className="whitespace-nowrap">
      {formatDate(at)}
    </time>
  );
}
