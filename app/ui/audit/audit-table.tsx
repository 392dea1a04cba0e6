import { Link } from "@remix-run/react";
import type { ReactNode } from "react";
import { labelOf } from "~/model/text";
import type { AuditEntry } from "~/platform/audit/chain";
import { SHORT_HASH_LENGTH } from "~/platform/audit/noted-hash";
import type { AuditAction } from "~/platform/audit/trail";
import { formatExactTime, ISO_TIME } from "~/platform/format";
import { accountPath, customerPath, eventPath, messagePath, runPath } from "~/platform/paths";
import { Id } from "~/ui/kit/copy";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Timestamp } from "~/ui/kit/time";
import { actorName } from "~/ui/labels";
import type { Page } from "~db/paging";

export const AUDIT_ACTION_LABELS: Record<string, string> = {
  "override.granted": "Granted an override",
  "override.extended": "Extended an override",
  "override.requested": "Asked for a long override",
  "override.approved": "Approved an override",
  "override.declined": "Declined an override",
  "override.withdrawn": "Withdrew a request",
  "override.revoked": "Revoked an override",
  "override.expired": "An override expired",
  "account.linked": "Linked a customer",
  "account.unlinked": "Unlinked a customer",
  "account.noted": "Added a note",
  "details.exported": "Exported personal details",
  "details.erased": "Erased personal details",
  "details.allowed": "Allowed personal details again",
  "account.checked": "Read a customer from Stripe",
  "credits.adjusted": "Adjusted credits",
  "purchase.taken_back": "Took back what was refunded",
  "event.replayed": "Replayed an event",
  "finding.fix_requested": "Asked for a finding's fix",
  "finding.verified": "Verified that a problem is gone",
  "finding.dismissed": "Dismissed a finding",
  "finding.reopened": "Reopened a finding",
  "finding.fix_canceled": "Canceled a fix",
  "finding.snoozed": "Snoozed a finding",
  "finding.woken": "Ended a snooze",
  "app.write_requested": "Asked the app to write",
  "app.written": "Wrote to the app",
  "app.write_failed": "A write to the app failed",
  "app.relayed": "Sent events to the app as a fix",
  "run.requested": "Started a run",
  "run.released": "Released a held run",
  "run.release_finished": "A release finished",
  "run.release_failed": "A release failed",
  "fixes.released": "Released held fixes",
  "catalog.adopted": "Put changed plans in force",
  "catalog.held": "Held changed plans for review",
  "catalog.discarded": "Discarded held plans",
  "catalog.withdrawn": "A later config file replaced a held one",
  "price.added": "Added a price to a plan",
  "price.removed": "Removed an added price",
  "staff.created": "Added staff",
  "staff.signed_in": "Signed in",
  "staff.signed_out": "Signed out",
  "staff.sign_in_failed": "A sign-in failed",
  "staff.locked_out": "Locked out after failed sign-ins",
  "staff.role_changed": "Changed a role",
  "staff.password_changed": "Changed their password",
  "staff.password_reset": "Reset a password",
  "staff.deactivated": "Deactivated staff",
  "staff.reactivated": "Invited staff back",
  "key.created": "Created an API key",
  "key.revoked": "Revoked an API key",
  "message.replayed": "Sent messages again",
  "message.abandoned": "Abandoned messages",
  "endpoint.created": "Added an endpoint",
  "endpoint.changed": "Changed an endpoint",
  "endpoint.disabled": "Disabled a failing endpoint",
  "endpoint.deleted": "Deleted an endpoint",
  "endpoint.rotated": "Rotated an endpoint's secret",
  "endpoint.revealed": "Read an endpoint's secret",
  "endpoint.tested": "Sent a test event",
  "endpoint.linked": "Made a link to a customer's webhooks",
  "alert.tested": "Sent a test alert",
  "list.exported": "Exported a list",
  "statement.issued": "Issued a statement",
  "statement.signed_off": "Signed off a statement",
  "config.changed": "Read a changed config",
} satisfies Record<AuditAction, string>;

/** 0.1.0 wrote the request for a fix as `finding.fixed`. */
const labelAction = (action: string) =>
  AUDIT_ACTION_LABELS[action === "finding.fixed" ? "finding.fix_requested" : action] ?? action;

/** A write is stored with every parameter, but only those that it changed are worth reading. */
const isUnchanged = (value: unknown) =>
  value instanceof Object &&
  "parameter" in value &&
  "before" in value &&
  "after" in value &&
  JSON.stringify(value.before) === JSON.stringify(value.after);

function formatDetails({ details }: AuditEntry): string {
  const formatValue = (value: unknown): string => {
    // An override's entry contains the full access before and after. Showing the plan and status is enough.
    if (value instanceof Object && "plan" in value && "status" in value)
      return `${value.plan} (${value.status})`;
    if (value instanceof Object && "parameter" in value && "after" in value)
      return `${value.parameter} ${"before" in value ? formatValue(value.before) : "(no value read)"} → ${formatValue(value.after)}`;
    if (Array.isArray(value))
      return (
        value
          .filter((item) => !isUnchanged(item))
          .map(formatValue)
          .join(", ") || "none"
      );
    if (typeof value !== "string") return JSON.stringify(value);
    return ISO_TIME.test(value) && Date.parse(value) ? formatExactTime(Date.parse(value)) : value;
  };
  return Object.entries(details)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => `${labelOf(name)}: ${formatValue(value)}`)
    .join(" · ");
}

const PATHS = { msg_: messagePath, evt_: eventPath, run_: runPath, cus_: customerPath, cs_: customerPath };

function Subject({ id }: { id: string }) {
  const pathOf = Object.entries(PATHS).find(([prefix]) => id.startsWith(prefix))?.[1];
  if (!pathOf) return <span className="font-mono text-muted text-xs max-sm:hidden">{id}</span>;
  return (
    <Link to={pathOf(id)} className="link font-mono text-xs">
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
        <span className="mr-1 font-medium">{labelAction(entry.action)}</span>{" "}
        {entry.subject && <Subject id={entry.subject} />}
        <Aside>
          <span className="md:hidden">By {actorName(entry.actor)}. </span>
          {entry.account && <span className="sm:hidden">For {entry.account}. </span>}
          {formatDetails(entry)}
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
  {
    header: "When",
    kind: "figure",
    // A tampered entry may hold no valid time.
    cell: ({ at }) => (Number.isNaN(Date.parse(at)) ? at : <Timestamp stacked at={Date.parse(at)} />),
  },
  {
    header: "Hash",
    from: "xl",
    cell: ({ hash }) => (
      <span className="text-muted">
        <Id id={hash} shorten={SHORT_HASH_LENGTH} />
      </span>
    ),
  },
];

export function AuditTable({ entries, empty }: { entries: Page<AuditEntry>; empty: ReactNode }) {
  return (
    <Table label="Audit trail" columns={COLUMNS} rows={entries} keyOf={({ seq }) => seq} empty={empty} />
  );
}
