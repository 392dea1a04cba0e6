import { toIso } from "~/model/time";
import { formatExact, formatRelative } from "~/platform/format";
import { useRoot } from "../shell/root-data";

/** Relative, with the UTC time on hover; `exact` writes that out beside it. */
export function Time({ at, exact }: { at: number; exact?: boolean }) {
  const relative = formatRelative(at, useRoot().now);
  if (!exact) {
    return (
      <time dateTime={toIso(at)} title={formatExact(at)} className="whitespace-nowrap">
        {relative}
      </time>
    );
  }
  return (
    <time dateTime={toIso(at)}>
      {formatExact(at)} <span className="whitespace-nowrap text-muted">({relative})</span>
    </time>
  );
}
