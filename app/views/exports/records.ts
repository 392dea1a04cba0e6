// The lists of who did what.

import { z } from "zod";
import { auditEntrySchema } from "~/platform/audit/chain";
import { readTrail } from "~/platform/audit/trail";
import { listKeys } from "~/admin/keys/keys";
import { listStaff } from "~/admin/staff/members";
import { pageOfRequests } from "~/billing/overrides/approval-list";
import { auditFilterSchema, pageOfAudit } from "~/platform/audit/list";
import { historyFilterSchema, pageOfHistory } from "~/billing/overrides/history";
import { pageOfOverrides } from "../overrides";
import { OVERRIDE_LISTS, REQUEST_LISTS } from "../tabs";
import { fields, type List, list, times } from "~/reports/exports/define";

const TERMS = fields(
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
const ENTRY = auditEntrySchema.keyof().options;

/** Whole and oldest first, so that as JSON Lines it verifies offline. */
const trail: List = {
  permission: "audit",
  open: ({ db }) => ({ filter: {}, columns: ENTRY, rows: readTrail(db.read) }),
};

export const RECORD_LISTS = {
  trail,
  audit: list("audit", auditFilterSchema, ({ db, filter, page }) =>
    pageOfAudit(db, filter, page),
  ).withColumns(fields(...ENTRY)),
  overrides: list(
    "view",
    z.object({ view: z.enum(OVERRIDE_LISTS).catch("active") }),
    ({ db, filter, now, page }) => pageOfOverrides(db, filter.view, now, page),
  ).withColumns({ ...TERMS, ...times("createdAt", "endsAt") }),
  "override-history": list("audit", historyFilterSchema, ({ db, filter, now, page }) =>
    pageOfHistory(db, filter, now, page),
  ).withColumns({
    ...TERMS,
    ...times("createdAt", "expiresAt", "endedAt"),
    ...fields("approvedBy", "extends", "revokedBy", "revokeReason"),
    before: ({ atStart }) => atStart?.before ?? null,
    after: ({ atStart }) => atStart?.after ?? null,
    afterRevocation: ({ atRevocation }) => atRevocation?.after ?? null,
  }),
  approvals: list(
    "view",
    z.object({ view: z.enum(REQUEST_LISTS).catch("waiting") }),
    ({ db, filter, now, page }) => pageOfRequests(db, filter.view, now, page),
  ).withColumns({
    ...TERMS,
    ...times("askedAt", "expiresAt", "decidedAt"),
    ...fields("decidedBy", "declineReason"),
  }),
  staff: list("administer", z.object({}), ({ db, page }) => listStaff(db, page)).withColumns({
    ...fields("email", "name", "role", "state"),
    ...times("addedAt", "signedInAt"),
  }),
  keys: list("administer", z.object({}), ({ db, page }) => listKeys(db, page)).withColumns({
    ...fields("name", "scopes", "createdBy"),
    ...times("createdAt", "revokedAt"),
  }),
};
