import { toIso } from "~/model/time";
import { formatExactTime, formatRelative } from "~/platform/format";
import { useRootData } from "~/ui/shell/root-data";

/** Shows a relative time, with the UTC time on hover. `exact` shows both inline. */
export function Time({ at, exact }: { at: number; exact?: boolean }) {
  const relative = formatRelative(at, useRootData().now);
  if (!exact) {
    return (
      <time dateTime={toIso(at)} title={formatExactTime(at)} className="whitespace-nowrap">
        {relative}
      </time>
    );
  }
  return (
    <time dateTime={toIso(at)}>
      {formatExactTime(at)} <span className="whitespace-nowrap text-muted">({relative})</span>
    </time>
  );
}
