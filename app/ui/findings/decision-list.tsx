import type { ReactNode } from "react";
import { formatCount } from "~/model/text";
import type { FixPreviewRow } from "~/reconcile/fix/preview-row";
import { Badge } from "~/ui/kit/badge";

/** The form's value for the findings that a preview showed, each as it was shown. */
export const encodeShown = (rows: { id: string; shown: string }[]) =>
  rows.map(({ id, shown }) => `${id}:${shown}`).join(" ");

export const sayLeftOpen = (count: number) =>
  count > 0 ? ` This leaves ${formatCount(count, "other")} open.` : "";

type Props<Row> = { rows: Row[]; className?: string; labelOf(row: Row): ReactNode };

/** Lists the findings that one press will decide on. */
export function DecisionList<Row extends FixPreviewRow>({ rows, className = "", labelOf }: Props<Row>) {
  return (
    <ul className={`divide-y ${className}`}>
      {rows.map((row) => (
        <li key={row.id} className="wrap-anywhere px-4 py-2">
          <span className="font-medium">{row.email ?? row.account ?? row.payer}</span> {labelOf(row)}
          <span className="block text-muted">{row.message}</span>
        </li>
      ))}
    </ul>
  );
}

export function FixLabels({ takesAway, byEmail, linksTo }: FixPreviewRow) {
  return (
    <>
      {takesAway && <Badge tone="warn" text="Loses access" />}{" "}
      {byEmail && <Badge tone="warn" text="Matched by email" />}
      {linksTo && <span className="text-muted"> Will be linked to {linksTo}.</span>}
    </>
  );
}
