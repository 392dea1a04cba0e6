import { Link } from "@remix-run/react";
import { formatNumber } from "~/platform/format";

type Props = {
  label: string;
  tabs: Record<string, string>;
  current: string;
  counts?: Record<string, number>;
  /** Returns a tab's path, for tabs that are separate pages. */
  pathOf?(name: string): string;
};

/** Tabs are links that set `?view=`, so that each tab has a URL. */
export function Tabs({ label, tabs, current, counts, pathOf }: Props) {
  return (
    <nav aria-label={label} className="flex gap-5 overflow-x-auto shadow-[inset_0_-1px_var(--line)]">
      {Object.entries(tabs).map(([name, text]) => {
        const count = counts?.[name];
        return (
          <Link
            key={name}
            to={pathOf?.(name) ?? `?view=${name}`}
            aria-current={name === current ? "page" : undefined}
            className="-outline-offset-2 flex h-9 shrink-0 items-center gap-1.5 border-transparent border-b-2 font-medium text-muted hover:text-ink aria-[current]:border-accent aria-[current]:text-ink"
          >
            {text}
            {count !== undefined && (
              <span className="text-muted text-xs tabular-nums">{formatNumber(count)}</span>
            )}
          </Link>
        );
      })}
    </nav>
  );
}
