// Exports everything stored about one person, as JSON.

import { sql } from "kysely";
import { buildMentionMatcher } from "~/billing/accounts/erased";
import { loadSharing } from "~/billing/links/sharing";
import { toIso } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import type { Target } from "~/platform/jobs/types";
import { parseJson } from "~/platform/json";
import type { Services } from "~/platform/services";
import { deliveriesOfEvents, eventsOfPayers } from "~/webhooks/inbound/log-indexes";
import { listPayloadsOfPayers } from "~/webhooks/inbound/queries";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { TableRow } from "~db/rows";
import type { Tables } from "~db/tables";
import { findMentions, loadDataSubject } from "./person";

type Key = "account" | "payer" | "event" | "message";

/** Each table's columns that tie a row to a person. A new table is a compile error until it is listed. */
const PERSON_COLUMNS: { [Table in keyof Tables]: Partial<Record<Key, keyof Tables[Table] & string>> | null } =
  {
    accounts: { account: "id" },
    links: { account: "account_id" },
    link_shares: { account: "account_id" },
    wrong_links: { account: "account_id" },
    facts: { payer: "payer" },
    entitlements: { account: "account_id" },
    entitlement_changes: { account: "account_id" },
    credit_entries: { account: "account_id" },
    credit_lots: { account: "account_id" },
    parked_lots: { payer: "payer" },
    overrides: { account: "account_id" },
    override_requests: { account: "account_id" },
    orders: { account: "account_id" },
    order_keys: { account: "account_id" },
    notes: { account: "account_id" },
    findings: { account: "account_id", payer: "payer" },
    leaks: { account: "account_id", payer: "payer" },
    run_changes: { account: "account_id" },
    revocations: { account: "account_id" },
    app_rows: { account: "account_id" },
    decisions: { account: "account_id" },
    shadow_differences: { account: "account_id" },
    acted_versions: { account: "account_id" },
    endpoints: { account: "account_id" },
    published_keys: { account: "account_id" },
    messages: { account: "account_id" },
    message_attempts: { message: "message_id" },
    events: { event: "id" },
    event_payloads: { event: "event_id" },
    event_attempts: { event: "event_id" },
    deliveries: { event: "event_id" },
    audit: { account: "account_id", payer: "subject" },
    erasures: { account: "id", payer: "id" },

    // Work in progress.
    ...{
      staged_facts: null,
      fact_archives: null,
      customer_lookups: null,
      jobs: null,
      sale_attempts: null,
      report_keys: null,
      destinations: null,
      paces: null,
    },
    // Data about the install and its staff.
    ...{
      migrations: null,
      memory: null,
      catalogs: null,
      servers: null,
      runs: null,
      alerts: null,
      shadow_days: null,
      subscription_revenue: null,
      revenue_changes: null,
      statements: null,
      api_keys: null,
    },
    ...{ staff: null, staff_sessions: null, staff_links: null, sign_in_attempts: null },
  };

const SECRET_COLUMNS = ["secrets", "headers"];
const TIME_COLUMN = /^(at|since)$|_(at|until|since)$/;
const JSON_COLUMN =
  /^(body|replaced|standing|cause|before|after|terms|price|evidence|details|events|link_keys)$/;

export async function exportPerson({ db, clock }: Services, target: Target, actor: string): Promise<object> {
  const person = await loadDataSubject(db.read, target);
  const { account, payers } = person;
  const sharing = await loadSharing(db.read, account);
  // A shared customer's records include those of its other accounts.
  const others = new Set<unknown>([
    ...sharing.objects,
    ...(await listEventsAbout(db.read, payers, sharing.objects)),
  ]);
  const isOwn = ({ id, object_id, account_id }: TableRow) =>
    !others.has(id) && !others.has(object_id) && !sharing.accounts.some((other) => other === account_id);
  const selectOwn = async (table: string, column: string, values: string[]) =>
    (await selectRowsWhere(db.read, table, column, values)).filter(isOwn);
  const idsIn = async (table: string, column: string, values: string[]) =>
    (await selectOwn(table, column, values)).map(({ id }) => String(id));
  const accounts = account === null ? [] : [account];
  const keys: Record<string, string[]> = {
    account: accounts,
    payer: payers,
    event: [...(await idsIn("events", "customer", payers)), ...(await findMentions(db.read, person)).events],
    message: await idsIn("messages", "account_id", accounts),
  };

  const records: Record<string, TableRow[]> = {};
  for (const [table, columns] of Object.entries(PERSON_COLUMNS)) {
    const found = new Map<string, TableRow>();
    for (const [key, column] of Object.entries(columns ?? {})) {
      const rows = await selectOwn(table, column, keys[key] ?? []);
      for (const row of rows.map(formatExportRow)) found.set(JSON.stringify(row), row);
    }
    if (found.size > 0)
      records[table] = [...found.values()].sort((a, b) => Number(a.seq ?? 0) - Number(b.seq ?? 0));
  }

  const at = clock.now();
  await db.write((tx) =>
    recordAudit(tx, { at, actor, action: "details.exported", account, subject: payers[0] }),
  );
  return { exportedAt: toIso(at), account, stripeCustomers: payers, records };
}

/** The payers' events whose payload names one of these objects, as a refund's names its charge. */
async function listEventsAbout(db: Sql, payers: string[], objects: string[]): Promise<string[]> {
  if (objects.length === 0) return [];
  const isMentioned = buildMentionMatcher(objects);
  const payloads = await listPayloadsOfPayers(db, payers);
  return payloads.filter(({ body }) => isMentioned(String(body))).map(({ id }) => id);
}

const LOG_LOOKUPS: Record<string, typeof deliveriesOfEvents> = {
  "events.customer": eventsOfPayers,
  "deliveries.event_id": deliveriesOfEvents,
};

function selectRowsWhere(db: Sql, table: string, column: string, values: string[]): Promise<TableRow[]> {
  return inChunks(values, async (chunk) => {
    const condition =
      LOG_LOOKUPS[`${table}.${column}`]?.(db, chunk) ?? sql`${sql.ref(column)} in (${sql.join(chunk)})`;
    const query = sql<TableRow>`select * from ${sql.table(table)} where ${condition}`;
    return (await query.execute(db)).rows;
  });
}

function formatExportRow(row: TableRow): TableRow {
  const shown = Object.entries(row).filter(([column]) => !SECRET_COLUMNS.includes(column));
  return Object.fromEntries(
    shown.map(([column, value]) => {
      if (typeof value === "number" && TIME_COLUMN.test(column)) return [column, toIso(value)];
      if (value === null || !JSON_COLUMN.test(column)) return [column, value];
      return [column, parseJson(String(value)) ?? String(value)];
    }),
  );
}
