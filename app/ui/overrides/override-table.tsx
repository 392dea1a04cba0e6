import type { ReactNode } from "react";
import { labelOf } from "~/model/text";
import type { OverrideRow } from "~/views/overrides";
import { PersonLink } from "../account/person";
import { Badge } from "../kit/badge";
import { FormDialog } from "../kit/dialog";
import { ReasonInput } from "../kit/fields";
import { Aside, type Column, Table } from "../kit/table";
import { Time } from "../kit/time";
import { actorName } from "../labels";
import { usePlanName } from "../shell/root-data";
import { ExtendDialog } from "./extend-dialog";
import { TicketLink } from "./override-summary";

type Row = OverrideRow & { email?: string | null };

/** The account's column appears when the rows come with an email, as they do in lists of many accounts. */
export function OverrideTable({ overrides, empty }: { overrides: Row[]; empty?: ReactNode }) {
  const nameOf = usePlanName();
  const whatOf = ({ plan, feature }: Row) => (plan ? nameOf(plan) : labelOf(feature ?? "all access"));

  const columns: Column<Row>[] = [
    {
      header: "Override",
      kind: "main",
      cell: (row) => (
        <>
          <span className="flex flex-wrap items-center gap-x-2">
            {row.email !== undefined && <PersonLink account={row.account} email={row.email} />}
            <Badge
              tone={row.active && row.effect === "grant" ? "accent" : "neutral"}
              text={`${row.effect === "grant" ? "Grants" : "Blocks"} ${whatOf(row)}`}
            />
          </span>
          <span className="mt-0.5 block text-muted">
            {row.reason} <TicketLink ticket={row.ticket} />
          </span>
          {row.revoked && (
            <Aside>
              Revoked by {actorName(row.revoked.by)}: {row.revoked.reason}
            </Aside>
          )}
        </>
      ),
    },
    {
      header: "Made",
      from: "md",
      cell: ({ createdAt, actor }) => (
        <>
          <Time at={createdAt} />
          <Aside>by {actorName(actor)}</Aside>
        </>
      ),
    },
    {
      header: "Ends",
      cell: ({ endsAt, active, state }) => (
        <>
          <Time at={endsAt} />
          {!active && <Aside>{labelOf(state)}</Aside>}
        </>
      ),
    },
  ];
  if (overrides.some(({ active }) => active)) {
    columns.push({
      header: "Actions",
      kind: "action",
      cell: (row) =>
        row.active && (
          <div className="flex justify-end gap-1.5 max-sm:flex-col">
            <ExtendDialog {...row} />
            <Revoke row={row} what={whatOf(row)} />
          </div>
        ),
    });
  }
  return <Table label="Overrides" columns={columns} rows={overrides} keyOf={({ id }) => id} empty={empty} />;
}

function Revoke({ row: { id, effect, account }, what }: { row: Row; what: string }) {
  return (
    <FormDialog
      small
      danger
      opener="Revoke"
      title="Revoke this override?"
      about={`The ${effect} of ${what} for ${account} ends now. What the account pays for is not affected.`}
      submit="Revoke override"
      values={{ intent: "revoke", override: id }}
    >
      <ReasonInput placeholder="No longer needed" />
    </FormDialog>
  );
}
