import type { ReactNode } from "react";
import type { OverrideView } from "~/billing/overrides/list";
import { describeNoEffect } from "~/model/override-effect";
import { describeOverrideTarget } from "~/model/overrides";
import { labelOf } from "~/model/text";
import { formatDate } from "~/platform/format";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { DeferredDialogs } from "~/ui/kit/deferred-dialogs";
import { FormDialog } from "~/ui/kit/dialog";
import { ReasonInput } from "~/ui/kit/fields";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time, Timestamp } from "~/ui/kit/time";
import { actorName } from "~/ui/labels";
import { usePlanName } from "~/ui/shell/root-data";
import { CategoryBadge } from "./category";
import { DaysInput } from "./days-input";
import { isOrphaned, NoEffectBadge } from "./no-effect";
import { TicketLink } from "./override-summary";

type Row = OverrideView & { email?: string | null };

/** The account is shown only if the rows have an `email` field, as they do in lists of many accounts. */
export function OverrideTable({ overrides, empty }: { overrides: Row[]; empty?: ReactNode }) {
  const nameOf = usePlanName();
  const targetLabel = (row: Row) => describeOverrideTarget(row, nameOf);

  const columns: Column<Row>[] = [
    {
      header: "Override",
      kind: "main",
      cell: (row) => (
        <>
          <span className="flex flex-wrap items-center gap-x-2">
            {row.email !== undefined && <PersonLink account={row.account} email={row.email} />}
            <Badge
              tone={row.active && !row.noEffect && row.effect === "grant" ? "accent" : "neutral"}
              text={`${row.effect === "grant" ? "Grants" : "Blocks"} ${targetLabel(row)}`}
            />
            <CategoryBadge category={row.category} />
            {row.noEffect && <NoEffectBadge reason={row.noEffect} />}
          </span>
          <span className="mt-0.5 block text-muted">
            {row.reason} <TicketLink ticket={row.ticket} />
          </span>
          {row.noEffect && <Aside>{describeNoEffect(row.noEffect, row)}</Aside>}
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
          <Timestamp at={createdAt} />
          <Aside>by {actorName(actor)}</Aside>
        </>
      ),
    },
    {
      header: "Ends",
      cell: ({ endsAt, active, state }) => (
        <>
          {active ? <Time at={endsAt} /> : <Timestamp stacked at={endsAt} />}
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
            {!isOrphaned(row.noEffect) && <ExtendOverrideDialog {...row} />}
            <RevokeDialog row={row} what={targetLabel(row)} />
          </div>
        ),
    });
  }
  return (
    <DeferredDialogs rows={overrides.filter(({ active }) => active).length}>
      <Table label="Overrides" columns={columns} rows={overrides} keyOf={({ id }) => id} empty={empty} />
    </DeferredDialogs>
  );
}

function RevokeDialog({ row: { id, effect, account, email }, what }: { row: Row; what: string }) {
  return (
    <FormDialog
      small
      danger
      opener="Revoke"
      title="Revoke this override?"
      about={`The ${effect} of ${what} for ${email ?? account} ends now. Nothing changes in Stripe.`}
      submit="Revoke override"
      values={{ intent: "revoke", override: id }}
    >
      <ReasonInput placeholder="No longer needed" />
    </FormDialog>
  );
}

function ExtendOverrideDialog({ id, endsAt }: { id: string; endsAt: number }) {
  return (
    <FormDialog
      small
      opener="Extend"
      title="Extend this override"
      about={`The days are added after ${formatDate(endsAt)}. The extension is a new entry, and this one stays on record.`}
      submit="Extend override"
      values={{ intent: "extend", override: id }}
    >
      <DaysInput defaultDays={7} />
      <ReasonInput placeholder="The transfer has still not cleared" />
    </FormDialog>
  );
}
