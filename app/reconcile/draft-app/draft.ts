// Drafts the `app` section of paidup.yaml from the app's database, which it only reads.
import { distinct } from "~/model/collections";
import { AppError } from "~/platform/errors";
import { dialectOf, withDriver } from "~/reconcile/watched-app/database";
import { type Access, draftAccess } from "./access";
import type { DraftContext, DraftOptions } from "./context";
import { type DraftedFix, draftFix } from "./fix";
import { draftGhost, hasGhostTables } from "./ghost";
import { findKnownLayout } from "./known-layouts";
import { findLayout } from "./layout";
import { draftMembers } from "./members";
import { draftQuery } from "./query";
import { createReader } from "./reader";
import { type Column, nameOf, readSchema } from "./schema";
import type { Obstacle } from "./writes";

export type AppDraft = {
  /** The framework that was recognised, or a description of the tables. */
  layout: string;
  /** The columns that the query and `members` read, by table. */
  tables: { name: string; columns: string[] }[];
  query: string;
  fix: string[] | null;
  members: string | null;
  planValues: Record<string, string>;
  /** The statuses in which the app gives access, if the query goes by them. */
  granting: string[] | null;
  /** True if the app is known to give no grace after a failed payment. */
  deniesPastDue: boolean;
  metadataKey: string | null;
  notes: string[];
};

export function draftApp(options: DraftOptions): Promise<AppDraft> {
  return withDriver(options, "read", async (driver) => {
    const reader = createReader(driver, dialectOf(options.database));
    const tables = await readSchema(reader);
    if (tables.length === 0)
      throw new AppError(
        "invalid",
        "The app's database has no table that this role may read. Check the database's name in the URL, and the role's grants.",
      );
    const context: DraftContext = { ...options, reader, tables, notes: [] };
    return hasGhostTables(tables) && options.choices.table === undefined
      ? draftForGhost(context)
      : draftFromLayout(context);
  });
}

async function draftForGhost(context: DraftContext): Promise<AppDraft> {
  const { query, fix, columns } = await draftGhost(context);
  return {
    ...{
      layout: "Ghost",
      tables: groupColumns(columns),
      query,
      fix: reviewFix(context, fix),
      members: null,
      planValues: {},
    },
    ...{ granting: null, deniesPastDue: false, metadataKey: null, notes: context.notes },
  };
}

async function draftFromLayout(context: DraftContext): Promise<AppDraft> {
  const layout = await findLayout(context);
  const table = (layout.own ?? layout.subscriptions)?.table;
  const known = table && findKnownLayout(table);
  const access = await draftAccess(context, layout, known);
  await known?.amend?.(context, access);

  const members = [];
  for (const accounts of access.accounts) members.push(await draftMembers(context, accounts));
  const { own, subscriptions, needsSubscription } = access;
  if (!access.accounts.some(({ customer }) => customer) && !subscriptions?.store.customer) {
    context.notes.push(
      "No column holds a Stripe customer, so payers are matched by Stripe's metadata or by email. If one does, run this again with --customer-column.",
    );
  }
  const deciding = own && !needsSubscription ? own : subscriptions;
  const status = deciding?.readsStatus ? deciding.status : undefined;
  const names = access.accounts.map((accounts) => accounts.table.name).join(" and ");
  return {
    layout:
      known?.name ??
      (subscriptions ? `${names}, with a table of subscriptions` : `${names}, with the access on each row`),
    tables: groupColumns([...listUsedColumns(access), ...members.flatMap((each) => each?.columns ?? [])]),
    query: draftQuery(context.reader, access),
    fix: reviewFix(context, await draftFix(context, access)),
    members: distinct(members.map((each) => each?.query)).join("\nunion all\n") || null,
    planValues: { ...context.choices.planValues, ...(own ?? subscriptions)?.words?.planValues },
    granting: status && !known?.amend ? status.granting.map((word) => word ?? "empty") : null,
    deniesPastDue: status?.deniesPastDue ?? false,
    metadataKey: known?.metadataKey ?? null,
    notes: distinct(context.notes),
  };
}

function reviewFix({ notes }: DraftContext, fix: DraftedFix | Obstacle): string[] | null {
  if ("obstacle" in fix) {
    notes.push(
      `No fix was drafted, because ${fix.obstacle}. With app.relay, PaidUp can repair an account through the app's own webhook handler.`,
    );
    return null;
  }
  const denied = fix.written.filter(({ writable }) => !writable).map(nameOf);
  if (denied.length > 0)
    notes.push(
      `This role may not update ${denied.join(", ")}, so a fix fails until you grant that. Or remove app.fix, and repair through app.relay.`,
    );
  return fix.statements;
}

function listUsedColumns({ accounts, own, subscriptions }: Access): Column[] {
  const ofStores = [own, subscriptions].flatMap((rule) => {
    if (!rule) return [];
    const { plan, lookup, paid, status } = rule.store;
    return [
      plan,
      lookup?.name,
      paid,
      rule.readsStatus === false ? undefined : status,
      rule.deleted,
      rule.quantity,
      rule.end,
      rule.addons?.column,
      ...(rule.extras?.columns ?? []),
    ];
  });
  return distinct([
    ...accounts.flatMap(({ key, email, customer, exempt, deleted }) => [
      key,
      email?.column,
      customer?.column,
      exempt,
      deleted,
    ]),
    subscriptions?.store.owner,
    accounts.every(({ customer }) => customer) ? undefined : subscriptions?.store.customer,
    ...ofStores,
  ]);
}

function groupColumns(columns: Column[]): AppDraft["tables"] {
  return distinct(columns.map(({ table }) => table)).map((table) => ({
    name: table.name,
    columns: table.columns.filter((column) => columns.includes(column)).map(({ name }) => name),
  }));
}
