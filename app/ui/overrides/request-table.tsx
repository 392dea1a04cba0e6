import type { ReactNode } from "react";
import type { ApprovalRequestRow } from "~/billing/overrides/approval-list";
import { labelOf } from "~/model/text";
import { formatDate, formatDuration } from "~/platform/format";
import { FormDialog } from "~/ui/kit/dialog";
import { ReasonInput } from "~/ui/kit/fields";
import { ActionButton } from "~/ui/kit/forms";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { actorName } from "~/ui/labels";
import { useHasPermission } from "~/ui/shell/root-data";
import type { Page } from "~db/paging";
import { OverrideSummary } from "./override-summary";

const COLUMNS: Column<ApprovalRequestRow>[] = [
  {
    header: "Request",
    kind: "main",
    cell: (row) => (
      <>
        <OverrideSummary {...row} extension={row.extends_id !== null} />
        <Aside>
          Asked <Time at={row.askedAt} /> by {actorName(row.actor)}, for{" "}
          {formatDuration(row.expiresAt - row.askedAt)}, until {formatDate(row.expiresAt)}
        </Aside>
        {row.decidedBy && (
          <Aside>
            {labelOf(row.state)} by {row.decidedBy}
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

function Decision({ id, state, own }: ApprovalRequestRow) {
  const canApprove = useHasPermission("approve");
  if (state !== "waiting" || !(own || canApprove)) return labelOf(state);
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
        <ReasonInput placeholder="A month is enough" />
      </FormDialog>
      <ActionButton small look="primary" values={{ intent: "approve", request: id }}>
        Approve
      </ActionButton>
    </div>
  );
}
