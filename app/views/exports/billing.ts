// The lists of accounts, and of what Stripe sent and runs found.

import { z } from "zod";
import { listChanges as listVersions } from "~/billing/entitlements/entitlements";
import { listLedger } from "~/billing/credits/ledger";
import { STRIPE } from "~/platform/outbox/types";
import { accountFilterSchema, listAccounts } from "~/billing/accounts/list";
import { deliveryFilterSchema, listDeliveries } from "~/webhooks/inbound/delivery-list";
import { type FindingRow, findingFilterSchema, listFindingsOfRun, listQueue } from "~/billing/findings/list";
import { askedSchema } from "../leaks/questions";
import { readFigure } from "../leaks/rows";
import { listChanges, pageOfRuns } from "~/reconcile/runs/list";
import { QUEUES, RUN_LISTS } from "../tabs";
import { fields, list, times } from "~/reports/exports/define";

const ofAccount = z.object({ account: z.string("is required") });
const ofRun = z.object({ run: z.string("is required") });

const MONTHLY = {
  monthlyMinorUnits: ({ monthly }: Pick<FindingRow, "monthly">) => monthly?.amount ?? null,
  currency: ({ monthly }: Pick<FindingRow, "monthly">) => monthly?.currency ?? null,
};

const FINDING = {
  ...fields("id", "kind", "cause", "state", "account", "email", "payer", "expected", "actual", "message"),
  ...times("since"),
  ...MONTHLY,
};

export const BILLING_LISTS = {
  accounts: list("view", accountFilterSchema, ({ db, filter, now, page }) =>
    listAccounts(db, filter, now, page.cursor ?? ""),
  ).withColumns({
    ...fields("account", "email", "name", "plan", "status"),
    ...times("changedAt"),
  }),
  versions: list("view", ofAccount, ({ db, filter, page }) =>
    listVersions(db, filter.account, page),
  ).withColumns({
    ...times("at"),
    ...fields("version", "cause"),
    plan: ({ after }) => after.plan,
    status: ({ after }) => after.status,
    features: ({ after }) => after.features,
  }),
  credits: list("view", ofAccount, ({ db, filter, page }) =>
    listLedger(db, filter.account, page),
  ).withColumns({
    ...times("at"),
    ...fields("kind", "key", "amount", "balance", "note", "actor"),
  }),
  findings: list(
    "view",
    findingFilterSchema.extend({ view: z.enum(QUEUES).catch("stuck") }),
    ({ db, filter, now, page }) => listQueue(db, filter.view, page, { ...filter, now }),
  ).withColumns(FINDING),
  leaks: list(
    "view",
    askedSchema,
    async ({ services, filter, page }) => (await readFigure(services, filter, page)).rows,
  ).withColumns({
    ...fields("key", "leak", "account", "payer", "email", "what", "value"),
    ...times("from", "to"),
    ...MONTHLY,
    cause: ({ finding }) => finding?.cause ?? null,
  }),
  deliveries: list("view", deliveryFilterSchema, ({ db, filter, page }) =>
    listDeliveries(db, filter, page),
  ).withColumns({
    ...times("at"),
    source: ({ source }) => source ?? STRIPE,
    ...fields("event", "type", "outcome", "message", "state", "reason", "relay"),
    payer: ({ person }) => person?.payer ?? null,
    account: ({ person }) => person?.account ?? null,
    email: ({ person }) => person?.email ?? null,
  }),
  runs: list("view", z.object({ view: z.enum(RUN_LISTS).catch("full") }), ({ db, filter, page }) =>
    pageOfRuns(db, filter.view, page),
  ).withColumns({
    ...fields("id", "kind", "state", "actor", "found", "error"),
    ...times("requestedAt", "finishedAt"),
    compared: ({ report }) => report.compared,
  }),
  "run-findings": list("view", ofRun, ({ db, filter, page }) =>
    listFindingsOfRun(db, filter.run, page),
  ).withColumns(FINDING),
  "run-changes": list(
    "view",
    ofRun.extend({ outcome: z.literal("held", "must be held").optional() }),
    ({ db, filter, page }) => listChanges(db, filter, page),
  ).withColumns(
    fields("account", "email", "outcome", "direction", "from", "to", "gains", "loses", "credits"),
  ),
};
