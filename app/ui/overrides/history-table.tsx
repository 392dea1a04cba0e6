import type { ReactNode } from "react";
import type { OverrideHistoryRow } from "~/billing/overrides/history";
import { describeNoEffect } from "~/model/override-effect";
import { accountHistoryPath } from "~/platform/paths";
import { BeforeAndAfter } from "~/ui/audit/access-change";
import { TextLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Day } from "~/ui/kit/time";
import { actorName } from "~/ui/labels";
import type { Page } from "~db/paging";
import { NoEffectBadge } from "./no-effect";
import { OverrideSummary } from "./override-summary";

const END_LABELS = { active: "In force until", expired: "Expired", revoked: "Revoked", extended: "Extended" };

function StartCell({ createdAt, actor, approvedBy }: OverrideHistoryRow) {
  return (
    <>
      Made <Day at={createdAt} />
      <Aside>by {actorName(actor)}</Aside>
      {approvedBy && <Aside>approved by {approvedBy}</Aside>}
    </>
  );
}

function EndCell({ state, noEffect, endedAt, expiresAt, revokedBy }: OverrideHistoryRow) {
  return (
    <>
      {noEffect ? "Ends" : END_LABELS[state]} <Day at={endedAt ?? expiresAt} />
      {revokedBy && <Aside>by {actorName(revokedBy)}</Aside>}
      {endedAt !== null && endedAt < expiresAt && (
        <Aside>
          was to end <Day at={expiresAt} />
        </Aside>
      )}
    </>
  );
}

function ChangeCell({ account, createdAt, atStart, atRevocation }: OverrideHistoryRow) {
  return (
    <>
      <TextLink to={accountHistoryPath(account, createdAt)}>
        {atStart ? <BeforeAndAfter {...atStart} /> : "Not in the trail"}
      </TextLink>
      {atRevocation && (
        <Aside>
          then <BeforeAndAfter {...atRevocation} />
        </Aside>
      )}
    </>
  );
}

const COLUMNS: Column<OverrideHistoryRow>[] = [
  {
    header: "Override",
    kind: "main",
    cell: (row) => (
      <>
        <OverrideSummary {...row} extension={row.extends !== null} />
        {row.noEffect && (
          <Aside>
            <NoEffectBadge reason={row.noEffect} /> {describeNoEffect(row.noEffect, row)}
          </Aside>
        )}
        {row.revokeReason && <Aside>Revoked: {row.revokeReason}</Aside>}
        <div className="mt-2 grid gap-1.5 sm:grid-cols-3 xl:hidden">
          <p>
            <ChangeCell {...row} />
          </p>
          <p>
            <StartCell {...row} />
          </p>
          <p>
            <EndCell {...row} />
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
        <ChangeCell {...row} />
      </div>
    ),
  },
  { header: "Start", from: "xl", cell: (row) => <StartCell {...row} /> },
  { header: "End", from: "xl", cell: (row) => <EndCell {...row} /> },
];

export function OverrideHistoryTable({ rows, empty }: { rows: Page<OverrideHistoryRow>; empty: ReactNode }) {
  return (
    <Table label="Override history" columns={COLUMNS} rows={rows} keyOf={({ id }) => id} empty={empty} />
  );
}
