import { Link } from "@remix-run/react";
import type { ReactNode } from "react";
import type { AuditEntry } from "~/audit/chain";
import type { AuditAction } from "~/audit/trail";
import { labelOf } from "~/model/wording";
import { formatExact } from "../format";
import { Id } from "../kit/copy";
import { RowLink } from "../kit/row-link";
import { Aside, type Column, Table } from "../kit/table";
import { Time } from "../kit/time";
import { actorName } from "../labels";
import { accountPath, eventPath, runPath } from "../paths";

export const ACTIONS: Record<string, string> = {
  "override.granted": "Granted an override",
  "override.revoked": "Revoked an override",
  "override.expired": "An override expired",
  "account.linked": "Linked a customer",
  "credits.adjusted": "Adjusted credits",
  "event.replayed": "Replayed an event",
  "finding.fixed": "Fixed a finding",
  "finding.dismissed": "Dismissed a finding",
  "run.requested": "Started a run",
  "run.released": "Released a held run",
  "catalog.adopted": "Put a catalog in force",
  "catalog.held": "Held a changed catalog",
  "staff.created": "Added staff",
  "staff.signed_in": "Signed in",
} satisfies Record<AuditAction, string>;

const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

function detailsOf({ details }: AuditEntry): string {
  const written = (value: unknown) => {
    // An override's entry holds the whole access before and after it. The plan and status tell the story.
    if (value instanceof Object && "plan" in value && "status" in value)
      return `${value.plan} (${value.status})`;
    if (typeof value !== "string") return JSON.stringify(value);
    return ISO_TIME.test(value) && Date.parse(value) ? formatExact(Date.parse(value)) : value;
  };
  return Object.entries(details)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => `${labelOf(name)}: ${written(value)}`)
    .join(" · ");
}

function Subject({ id }: { id: string | null }) {
  const to = (id?.startsWith("evt_") && eventPath(id)) || (id?.startsWith("run_") && runPath(id));
  if (!to) return null;
  return (
    <Link to={to} className="link ml-2 font-mono text-xs">
      {id}
    </Link>
  );
}

const COLUMNS: Column<AuditEntry>[] = [
  { header: "No.", kind: "figure", from: "sm", cell: ({ seq }) => <span className="text-muted">{seq}</span> },
  {
    header: "Act",
    kind: "main",
    cell: (entry) => (
      <>
        <span className="font-medium">{ACTIONS[entry.action] ?? entry.action}</span>
        <Subject id={entry.subject} />
        <Aside>
          <span className="md:hidden">By {actorName(entry.actor)}. </span>
          {detailsOf(entry)}
        </Aside>
      </>
    ),
  },
  {
    header: "Account",
    kind: "wrap",
    from: "sm",
    cell: ({ account }) => account && <RowLink to={accountPath(account)}>{account}</RowLink>,
  },
  { header: "By", from: "md", cell: ({ actor }) => actorName(actor) },
  { header: "When", kind: "figure", cell: ({ at }) => <Time at={Date.parse(at)} /> },
  {
    header: "Hash",
    from: "xl",
    cell: ({ hash }) => (
      <span className="text-muted">
        <Id id={hash} shorten={7} />
      </span>
    ),
  },
];

export function AuditTable({ entries, empty }: { entries: AuditEntry[]; empty: ReactNode }) {
  return (
    <Table label="Audit trail" columns={COLUMNS} rows={entries} keyOf={({ seq }) => seq} empty={empty} />
  );
}
