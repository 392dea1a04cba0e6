import { Link } from "@remix-run/react";
import { formatNumber } from "~/platform/format";

type Props<Name extends string> = {
  label: string;
  tabs: Record<Name, string>;
  names: readonly Name[];
  current: Name;
  counts?: Partial<Record<Name, number>>;
  /** For tabs that are pages of their own. */
  pathOf?(name: Name): string;
};

/** Links that set `?view=`, so that each tab has an address. */
export function Tabs<Name extends string>({ label, tabs, names, current, counts, pathOf }: Props<Name>) {
  return (
    <nav aria-label={label} className="flex gap-5 overflow-x-auto shadow-[inset_0_-1px_var(--line)]">
      {names.map((name) => {
        const count = counts?.[name];
        return (
          <Link
            key={name}
            to={pathOf?.(name) ?? `?view=${name}`}
            aria-current={name === current ? "page" : undefined}
            className="-outline-offset-2 flex h-9 shrink-0 items-center gap-1.5 border-transparent border-b-2 font-medium text-muted hover:text-ink aria-[current]:border-accent aria-[current]:text-ink"
          >
            {tabs[name]}
            {count !== undefined && (
              <span className="text-muted text-xs tabular-nums">{formatNumber(count)}</span>
            )}
          </Link>
        );
      })}
    </nav>
  );
}
