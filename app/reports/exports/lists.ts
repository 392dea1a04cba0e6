// Every list that can be exported. Each uses the same query as its page.

import { z } from "zod";
import { listKeys } from "~/admin/keys/keys";
import { listStaff } from "~/admin/staff/members";
import { accountFilterSchema, listAccounts } from "~/billing/accounts/list";
import { listNotes } from "~/billing/accounts/notes";
import { listLedger } from "~/billing/credits/ledger";
import { listDecisions } from "~/billing/enforcement/decisions";
import { listShadowDifferences, listShadowTallies, SHADOW_LISTS } from "~/billing/enforcement/shadow";
import { listEntitlementChanges } from "~/billing/entitlements/entitlements";
import {
  FINDING_QUEUES,
  type FindingView,
  findingFilterSchema,
  listFindingQueue,
  listFindingsOfRun,
} from "~/billing/findings/list";
import { APPROVAL_LISTS, listApprovalRequests } from "~/billing/overrides/approval-list";
import { listOverrideHistory, overrideHistoryFilterSchema } from "~/billing/overrides/history";
import { listOverrideViews, OVERRIDE_LISTS } from "~/billing/overrides/list";
import { toIso } from "~/model/time";
import { auditEntrySchema } from "~/platform/audit/chain";
import { readAuditTrail } from "~/platform/audit/trail";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { STRIPE } from "~/platform/outbox/types";
import { listRunChangeRows, listRunRows, RUN_LISTS } from "~/reconcile/runs/list";
import { listAlerts } from "~/reports/alerts/notices";
import { listOrderRows } from "~/reports/history/orders";
import { loadTimelineOf } from "~/reports/history/timeline";
import {
  auditFilterSchema,
  listAuditMatching,
  resolveAccount,
  resolveMessageFilter,
} from "~/reports/list-filters";
import { searchWithMembers } from "~/reports/search";
import { deliveryFilterSchema, listDeliveries } from "~/webhooks/inbound/delivery-list";
import { listEndpointViews } from "~/webhooks/outbound/endpoint-list";
import { endpointFilter } from "~/webhooks/outbound/input";
import { listMessageRows } from "~/webhooks/outbound/message-list";
import { messageFilter } from "~/webhooks/outbound/message-log";
import { defineExport, type ExportDefinition, fieldColumns, timeColumns } from "./define";
import { LEAK_EXPORTS } from "./leaks";

const accountQuerySchema = z.object({ account: z.string("is required") });
const runQuerySchema = z.object({ run: z.string("is required") });

const MONTHLY_COLUMNS = {
  monthlyMinorUnits: ({ monthly }: Pick<FindingView, "monthly">) => monthly?.amount ?? null,
  currency: ({ monthly }: Pick<FindingView, "monthly">) => monthly?.currency ?? null,
};

const toCell = (value: FindingView["actualValue"] = null) =>
  Array.isArray(value) ? value.join(", ") : value;

const oneOrMany = (values: (string | number)[]) =>
  values.length > 1 ? values.join(", ") : (values[0] ?? null);

const FINDING_COLUMNS = {
  ...fieldColumns(
    "id",
    "kind",
    "cause",
    "state",
    "account",
    "email",
    "payer",
    "expected",
    "actual",
    "message",
  ),
  ...timeColumns("since"),
  ...MONTHLY_COLUMNS,
  amountMinorUnits: ({ amount }: Pick<FindingView, "amount">) => amount?.amount ?? null,
  amountCurrency: ({ amount }: Pick<FindingView, "amount">) => amount?.currency ?? null,
  field: ({ field }: Pick<FindingView, "field">) => field ?? null,
  expectedValue: ({ expectedValue }: Pick<FindingView, "expectedValue">) => toCell(expectedValue),
  actualValue: ({ actualValue }: Pick<FindingView, "actualValue">) => toCell(actualValue),
  startUnknown: ({ evidence }: Pick<FindingView, "evidence">) => evidence.startUnknown ?? false,
  foundAt: ({ openedAt }: Pick<FindingView, "openedAt">) => toIso(openedAt),
  closedAt: ({ closed }: Pick<FindingView, "closed">) => toIso(closed?.at ?? null),
  closedBy: ({ closed }: Pick<FindingView, "closed">) => closed?.by ?? null,
  closeNote: ({ closed }: Pick<FindingView, "closed">) => closed?.note ?? null,
};

const OVERRIDE_COLUMNS = fieldColumns(
  "id",
  "account",
  "email",
  "effect",
  "plan",
  "feature",
  "reason",
  "ticket",
  "actor",
  "state",
);
/** These come last, so that the older columns keep their places. */
const NEWER_OVERRIDE_COLUMNS = fieldColumns("add", "quantity", "category");
const AUDIT_COLUMNS = auditEntrySchema.keyof().options;

/** The complete trail, oldest first, so that its JSON Lines export can be verified offline. */
const trail: ExportDefinition = {
  permission: "audit",
  open: ({ db }) => ({ filter: {}, columns: AUDIT_COLUMNS, rows: readAuditTrail(db.read) }),
};

export const EXPORTS = {
  accounts: defineExport("view", accountFilterSchema, ({ db, filter, now, page }) =>
    listAccounts(db, filter, now, page.cursor ?? ""),
  ).withColumns({
    ...fieldColumns("account", "email", "name", "plan", "status"),
    ...timeColumns("changedAt"),
    ...fieldColumns("isStuck", "seats"),
    // An account that pays in several currencies has a list in each of these two cells.
    monthlyMinorUnits: ({ revenue }) => oneOrMany(revenue.known.map(({ amount }) => amount)),
    currency: ({ revenue }) => oneOrMany(revenue.known.map(({ currency }) => currency)),
    hasUnknownRevenue: ({ revenue }) => revenue.hasUnknown,
  }),
  versions: defineExport("view", accountQuerySchema, ({ db, filter, page }) =>
    listEntitlementChanges(db, filter.account, page),
  ).withColumns({
    ...timeColumns("at"),
    ...fieldColumns("version", "cause"),
    plan: ({ after }) => after.plan,
    status: ({ after }) => after.status,
    features: ({ after }) => after.features,
    quantity: ({ after }) => after.quantity ?? null,
  }),
  credits: defineExport("view", accountQuerySchema, ({ db, filter, page }) =>
    listLedger(db, filter.account, page),
  ).withColumns({
    ...timeColumns("at"),
    ...fieldColumns("kind", "key", "amount", "balance", "note", "actor"),
  }),
  findings: defineExport(
    "view",
    findingFilterSchema.extend({ view: z.enum(FINDING_QUEUES).catch("stuck") }),
    ({ db, filter, now, page }) => listFindingQueue(db, filter.view, page, { ...filter, now }),
  ).withColumns(FINDING_COLUMNS),
  ...LEAK_EXPORTS,
  deliveries: defineExport("view", deliveryFilterSchema, ({ db, filter, page }) =>
    listDeliveries(db, filter, page),
  ).withColumns({
    ...timeColumns("at"),
    source: ({ source }) => source ?? STRIPE,
    ...fieldColumns("event", "type", "outcome", "message", "state", "reason", "relay"),
    payer: ({ person }) => person?.payer ?? null,
    account: ({ person }) => person?.account ?? null,
    email: ({ person }) => person?.email ?? null,
  }),
  runs: defineExport("view", z.object({ view: z.enum(RUN_LISTS).catch("full") }), ({ db, filter, page }) =>
    listRunRows(db, filter.view, page),
  ).withColumns({
    ...fieldColumns("id", "kind", "state", "actor", "found", "error"),
    ...timeColumns("requestedAt", "finishedAt"),
    compared: ({ report }) => report.compared,
  }),
  "run-findings": defineExport("view", runQuerySchema, ({ db, filter, page }) =>
    listFindingsOfRun(db, filter.run, page),
  ).withColumns(FINDING_COLUMNS),
  "run-changes": defineExport(
    "view",
    runQuerySchema.extend({ outcome: z.literal("held", "must be held").optional() }),
    ({ db, filter, page }) => listRunChangeRows(db, filter, page),
  ).withColumns(
    fieldColumns("account", "email", "outcome", "direction", "from", "to", "gains", "loses", "credits"),
  ),
  decisions: defineExport("view", accountQuerySchema, ({ db, filter, page }) =>
    listDecisions(db, filter.account, page),
  ).withColumns({
    ...timeColumns("at"),
    ...fieldColumns("feature", "reason", "version"),
    allowed: ({ allowed }) => allowed === 1,
    requestId: ({ request_id }) => request_id,
    stale: ({ stale }) => stale === 1,
    appAllowed: ({ app_allowed }) => (app_allowed === null ? null : app_allowed === 1),
  }),
  orders: defineExport("view", accountQuerySchema, ({ db, filter, page, now }) =>
    listOrderRows(db, filter.account, page, now),
  ).withColumns(fieldColumns("id", "createdAt", "state", "plan", "price", "quantity", "checkout", "note")),
  shadow: defineExport(
    "view",
    z.object({ view: z.enum(SHADOW_LISTS).catch("lose") }),
    ({ db, filter, page }) => listShadowDifferences(db, filter.view, page),
  ).withColumns({
    ...fieldColumns("account", "email", "feature", "reason", "times", "requestId"),
    ...timeColumns("firstAt", "lastAt"),
  }),
  "shadow-features": defineExport("view", z.object({}), async ({ db, now }) => ({
    data: await listShadowTallies(db, now),
    next: null,
  })).withColumns(fieldColumns("feature", "compared", "differed")),
  trail,
  audit: defineExport("audit", auditFilterSchema, ({ db, filter, page }) =>
    listAuditMatching(db, filter, page),
  ).withColumns(fieldColumns(...AUDIT_COLUMNS)),
  overrides: defineExport(
    "view",
    z.object({ view: z.enum(OVERRIDE_LISTS).catch("active") }),
    ({ db, filter, now, page }) => listOverrideViews(db, filter.view, now, page),
  ).withColumns({
    ...OVERRIDE_COLUMNS,
    ...timeColumns("createdAt", "endsAt"),
    ...NEWER_OVERRIDE_COLUMNS,
    ...fieldColumns("noEffect"),
  }),
  "override-history": defineExport("audit", overrideHistoryFilterSchema, ({ db, filter, now, page }) =>
    listOverrideHistory(db, filter, now, page),
  ).withColumns({
    ...OVERRIDE_COLUMNS,
    ...timeColumns("createdAt", "expiresAt", "endedAt"),
    ...fieldColumns("approvedBy", "extends", "revokedBy", "revokeReason"),
    before: ({ atStart }) => atStart?.before ?? null,
    after: ({ atStart }) => atStart?.after ?? null,
    afterRevocation: ({ atRevocation }) => atRevocation?.after ?? null,
    ...NEWER_OVERRIDE_COLUMNS,
    ...fieldColumns("noEffect"),
  }),
  approvals: defineExport(
    "view",
    z.object({ view: z.enum(APPROVAL_LISTS).catch("waiting") }),
    ({ db, filter, now, page }) => listApprovalRequests(db, filter.view, now, page),
  ).withColumns({
    ...OVERRIDE_COLUMNS,
    ...timeColumns("askedAt", "expiresAt", "decidedAt"),
    ...fieldColumns("decidedBy", "declineReason"),
    ...NEWER_OVERRIDE_COLUMNS,
    ...timeColumns("earlierEnd"),
    ...fieldColumns("obstacle"),
  }),
  staff: defineExport("audit", z.object({}), ({ db, page }) => listStaff(db, page)).withColumns({
    ...fieldColumns("email", "name", "role", "state"),
    ...timeColumns("addedAt", "signedInAt"),
  }),
  keys: defineExport("administer", z.object({}), ({ db, page }) => listKeys(db, page)).withColumns({
    ...fieldColumns("name", "scopes", "createdBy"),
    ...timeColumns("createdAt", "revokedAt"),
  }),
  messages: defineExport("view", messageFilter, async ({ db, filter, page }) =>
    listMessageRows(db, "all", await resolveMessageFilter(db, filter), page),
  ).withColumns({
    ...fieldColumns(
      "id",
      "channel",
      "destination",
      "to",
      "event",
      "type",
      "account",
      "state",
      "attempts",
      "note",
    ),
    ...timeColumns("createdAt", "nextAt"),
    status: ({ answer }) => answer?.status ?? null,
    tookMs: ({ answer }) => answer?.tookMs ?? null,
    answer: ({ answer }) => answer?.text ?? null,
  }),
  endpoints: defineExport("view", endpointFilter, async ({ db, filter, page, now }) =>
    listEndpointViews(db, "all", await resolveAccount(db, filter), page, now),
  ).withColumns({
    ...fieldColumns("id", "account", "url", "description", "events", "version", "disabledWhy"),
    ...fieldColumns("attempts", "successRate", "medianMs", "p95Ms", "waiting", "dead"),
    ...timeColumns("createdAt", "failingSince", "disabledAt"),
  }),
  alerts: defineExport("view", z.object({}), ({ db, page }) => listAlerts(db, page)).withColumns({
    ...fieldColumns("id", "kind", "title", "path", "state"),
    ...timeColumns("raisedAt", "clearedAt"),
    sent: ({ messages }) => messages.map(({ channel, state }) => `${channel}: ${state}`),
  }),
  notes: defineExport("view", accountQuerySchema, ({ db, filter, page }) =>
    listNotes(db, filter.account, page),
  ).withColumns({
    ...timeColumns("at"),
    ...fieldColumns("actor", "text"),
  }),
  timeline: defineExport(
    "view",
    z.union(
      [accountQuerySchema, z.object({ payer: z.string("is required") })],
      "must name an account or a payer",
    ),
    ({ services, filter, page }) => loadTimelineOf(services, filter, page.cursor ?? undefined),
  ).withColumns({ ...timeColumns("at"), ...fieldColumns("kind", "title", "detail") }),
  search: defineExport("view", z.object({ q: z.string().catch("") }), async ({ services, filter, page }) => {
    const found = await searchWithMembers(services, filter.q, page.cursor ?? undefined);
    return "people" in found ? { data: found.people, next: found.next } : { data: [], next: null };
  }).withColumns(fieldColumns("account", "payer", "email")),
  "held-catalog": defineExport("view", z.object({}), async ({ db }) => ({
    data: (await findHeldCatalog(db))?.impact.examples ?? [],
    next: null,
  })).withColumns(fieldColumns("account", "direction", "from", "to", "loses")),
};

export type ExportName = keyof typeof EXPORTS;
