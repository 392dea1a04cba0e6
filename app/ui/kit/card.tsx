import type { ReactNode } from "react";

type CardProps = { title?: string; hint?: ReactNode; action?: ReactNode; children: ReactNode };

export function Card({ title, hint, action, children }: CardProps) {
  return (
    <section aria-label={title} className="min-w-0 overflow-hidden rounded-lg border bg-surface shadow-card">
      {title && (
        <div className="flex min-h-11 flex-wrap items-center gap-x-2 gap-y-1 border-b px-4 py-2">
          <h2 className="font-semibold">{title}</h2>
          {hint && <p className="text-muted">{hint}</p>}
          {action && <div className="ml-auto flex items-center gap-2">{action}</div>}
        </div>
      )}
      {children}
    </section>
  );
}

export function Columns({ children }: { children: ReactNode }) {
  return <div className="grid gap-4 md:grid-cols-2">{children}</div>;
}

/** An empty state, which says why there is nothing to show and what to do. */
export function Empty({ title, children }: { title: string; children?: ReactNode }) {
  return (
    <div className="wrap-anywhere px-6 py-9 text-center">
      <p className="font-medium">{title}</p>
      {children && <p className="mx-auto mt-1 max-w-md text-muted">{children}</p>}
    </div>
  );
}

/** A list of names and values. A row whose value is null, undefined or false is omitted. */
export function Details({ rows }: { rows: Record<string, ReactNode> }) {
  const shown = Object.entries(rows).filter(
    ([, value]) => value !== null && value !== undefined && value !== false,
  );
  return (
    <dl className="grid grid-cols-[6.5rem_minmax(0,1fr)] gap-x-4 gap-y-2 px-4 py-3">
      {shown.map(([name, value]) => (
        <div key={name} className="contents">
          <dt className="text-muted">{name}</dt>
          <dd className="wrap-anywhere">{value}</dd>
        </div>
      ))}
    </dl>
  );
}
