import type { ReactNode } from "react";
import { labelOf } from "~/model/text";
import type { RequestRow } from "~/billing/overrides/approval-list";
import { formatDate, formatSpan } from "~/platform/format";
import { FormDialog } from "../kit/dialog";
import { ReasonInput } from "../kit/fields";
import { ActionButton } from "../kit/forms";
import { Aside, type Column, Table } from "../kit/table";
import { Time } from "../kit/time";
import { actorName } from "../labels";
import { useMay } from "../shell/root-data";
import { Terms } from "./override-summary";

const COLUMNS: Column<RequestRow>[] = [
  {
    header: "Request",
    kind: "main",
    cell: (row) => (
      <>
        <Terms {...row} extension={row.extends_id !== null} />
        <Aside>
          Asked <Time at={row.askedAt} /> by {actorName(row.actor)}, for{" "}
          {formatSpan(row.expiresAt - row.askedAt)}, until {formatDate(row.expiresAt)}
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

export function RequestTable({ requests, empty }: { requests: RequestRow[]; empty: ReactNode }) {
  return <Table label="Requests" columns={COLUMNS} rows={requests} keyOf={({ id }) => id} empty={empty} />;
}

function Decision({ id, state, own }: RequestRow) {
  const approves = useMay("approve");
  if (state !== "waiting" || !(own || approves)) return labelOf(state);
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
