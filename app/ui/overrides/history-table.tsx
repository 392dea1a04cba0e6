import { Link } from "@remix-run/react";
import type { ReactNode } from "react";
import { formatDate, formatExact } from "~/platform/format";
import type { HistoryRow } from "~/billing/overrides/history";
import { pastPath } from "~/platform/paths";
import { BeforeAndAfter } from "../audit/access-change";
import { Aside, type Column, Table } from "../kit/table";
import { actorName } from "../labels";
import { Terms } from "./override-summary";

const ENDINGS = { active: "In force until", expired: "Expired", revoked: "Revoked", extended: "Extended" };

const Day = ({ at }: { at: number }) => <span title={formatExact(at)}>{formatDate(at)}</span>;

function Began({ createdAt, actor, approvedBy }: HistoryRow) {
  return (
    <>
      Made <Day at={createdAt} />
      <Aside>by {actorName(actor)}</Aside>
      {approvedBy && <Aside>approved by {approvedBy}</Aside>}
    </>
  );
}

function Ended({ state, endedAt, expiresAt, revokedBy }: HistoryRow) {
  return (
    <>
      {ENDINGS[state]} <Day at={endedAt ?? expiresAt} />
      {revokedBy && <Aside>by {actorName(revokedBy)}</Aside>}
      {endedAt !== null && endedAt < expiresAt && (
        <Aside>
          was to end <Day at={expiresAt} />
        </Aside>
      )}
    </>
  );
}

function Change({ account, createdAt, atStart, atRevocation }: HistoryRow) {
  return (
    <>
      <Link to={pastPath(account, createdAt)} className="link">
        {atStart ? <BeforeAndAfter {...atStart} /> : "Not in the trail"}
      </Link>
      {atRevocation && (
        <Aside>
          then <BeforeAndAfter {...atRevocation} />
        </Aside>
      )}
    </>
  );
}

const COLUMNS: Column<HistoryRow>[] = [
  {
    header: "Override",
    kind: "main",
    cell: (row) => (
      <>
        <Terms {...row} extension={row.extends !== null} />
        {row.revokeReason && <Aside>Revoked: {row.revokeReason}</Aside>}
        <div className="mt-2 grid gap-1.5 sm:grid-cols-3 xl:hidden">
          <p>
            <Change {...row} />
          </p>
          <p>
            <Began {...row} />
          </p>
          <p>
            <Ended {...row} />
          </p>
        </div>
      </>
    ),
  },
  {
    header: "Before and after",
    from: "xl",
    cell: (row) => (
      <div className="w-44 whitespace-normal">
        <Change {...row} />
      </div>
    ),
  },
  { header: "Start", from: "xl", cell: (row) => <Began {...row} /> },
  { header: "End", from: "xl", cell: (row) => <Ended {...row} /> },
];

export function HistoryTable({ rows, empty }: { rows: HistoryRow[]; empty: ReactNode }) {
  return (
    <Table label="Override history" columns={COLUMNS} rows={rows} keyOf={({ id }) => id} empty={empty} />
  );
}
