import { TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import type { ApprovalRequestRow } from "~/billing/overrides/approval-hints";
import { formatCount, labelOf } from "~/model/text";
import { DAY } from "~/model/time";
import { formatDate, formatDuration } from "~/platform/format";
import { FormDialog } from "~/ui/kit/dialog";
import { ReasonInput } from "~/ui/kit/fields";
import { ActionButton } from "~/ui/kit/forms";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Timestamp } from "~/ui/kit/time";
import { actorName } from "~/ui/labels";
import { useHasPermission } from "~/ui/shell/root-data";
import type { Page } from "~db/paging";
import { OverrideSummary } from "./override-summary";

/** An extension is described by the time that it adds, which is what its requester typed. */
function describeLength({ askedAt, expiresAt, earlierEnd }: ApprovalRequestRow): string {
  const ms = expiresAt - (earlierEnd ?? askedAt);
  const length = ms < DAY ? formatDuration(ms) : formatCount(Math.round(ms / DAY), "day");
  const until = `until ${formatDate(expiresAt)}`;
  if (earlierEnd === null) return `for ${length}, ${until}`;
  return `for ${length.replace(/\w+$/, "more $&")}: ${until} instead of ${formatDate(earlierEnd)}`;
}

function Caution({ children }: { children: string }) {
  return (
    <span className="mt-1 flex gap-1.5 text-warn text-xs">
      <TriangleAlert aria-hidden className="mt-px size-3.5 shrink-0" />
      {children}
    </span>
  );
}

const COLUMNS: Column<ApprovalRequestRow>[] = [
  {
    header: "Request",
    kind: "main",
    cell: (row) => (
      <>
        <OverrideSummary {...row} extension={row.extends_id !== null} />
        <Aside>
          Asked <Timestamp at={row.askedAt} /> by {actorName(row.actor)}, {describeLength(row)}
        </Aside>
        {row.obstacle && <Caution>{`This can no longer be approved. ${row.obstacle}`}</Caution>}
        {row.hints.map((hint) => (
          <Caution key={hint}>{hint}</Caution>
        ))}
        {row.decidedBy && (
          <Aside>
            {labelOf(row.state)} by {row.decidedBy}
            {row.decidedAt && (
              <>
                {" "}
                on <Timestamp at={row.decidedAt} />
              </>
            )}
            {row.declineReason && `: ${row.declineReason}`}
          </Aside>
        )}
      </>
    ),
  },
  { header: "Decision", kind: "action", cell: (row) => <Decision {...row} /> },
];

export function ApprovalRequestTable({
  requests,
  empty,
}: {
  requests: Page<ApprovalRequestRow>;
  empty: ReactNode;
}) {
  return <Table label="Requests" columns={COLUMNS} rows={requests} keyOf={({ id }) => id} empty={empty} />;
}

function Decision({ id, state, own, obstacle }: ApprovalRequestRow) {
  const canApprove = useHasPermission("approve");
  if (state !== "waiting" || !(own || canApprove)) return obstacle ? null : labelOf(state);
  if (own) {
    return (
      <ActionButton small values={{ intent: "withdraw", request: id }}>
        Withdraw
      </ActionButton>
    );
  }
  return (
    <div className="flex items-end justify-end gap-1.5 max-sm:flex-col">
      <FormDialog
        small
        danger
        opener="Decline"
        title="Decline this override?"
        about="The account keeps what it has now."
        submit="Decline override"
        values={{ intent: "decline", request: id }}
      >
        <ReasonInput
          placeholder="A month is enough"
          defaultValue={obstacle ? "It can no longer be approved" : undefined}
        />
      </FormDialog>
      {!obstacle && (
        <ActionButton small look="primary" values={{ intent: "approve", request: id }}>
          Approve
        </ActionButton>
      )}
    </div>
  );
}
