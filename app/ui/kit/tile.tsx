import { Link } from "@remix-run/react";
import type { ReactNode } from "react";
import { Badge } from "./badge";
import type { Label } from "./tone";

const ROW_LAYOUTS = { 4: "xl:grid-cols-4", 5: "max-xl:*:first:col-span-2 xl:grid-cols-5" };

export function TileRow({ count = 4, children }: { count?: keyof typeof ROW_LAYOUTS; children: ReactNode }) {
  return (
    <div
      className={`grid grid-cols-2 gap-px overflow-hidden rounded-lg border bg-line shadow-card ${ROW_LAYOUTS[count]}`}
    >
      {children}
    </div>
  );
}

type TileProps = { to: string; name: string; label?: Label; value: ReactNode; children: ReactNode };

export function Tile({ to, name, label, value, children }: TileProps) {
  return (
    <Link
      to={to}
      className="-outline-offset-2 grid content-start gap-1 bg-surface px-4 py-3.5 hover:bg-canvas"
    >
      <span className="flex min-h-5 flex-wrap items-center justify-between gap-x-2 font-medium text-muted">
        {name}
        {label && <Badge {...label} />}
      </span>
      <span className="font-semibold text-xl tabular-nums tracking-tight sm:text-2xl">{value}</span>
      <span className="text-muted text-xs">{children}</span>
    </Link>
  );
}
