import type { Selectable } from "kysely";
import { toIso } from "~/model/time";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { lockNames } from "~db/locks";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { type AuditEntry, FIRST_PREVIOUS_HASH, hashOf } from "./chain";

const ENTRIES_PER_READ = 1000;

export type AuditAction =
  | "override.granted"
  | "override.extended"
  | "override.requested"
  | "override.approved"
  | "override.declined"
  | "override.withdrawn"
  | "override.revoked"
  | "override.expired"
  | "account.linked"
  | "account.unlinked"
  | "account.noted"
  | "details.exported"
  | "details.erased"
  | "details.allowed"
  | "account.checked"
  | "credits.adjusted"
  | "event.replayed"
  | "finding.fixed"
  | "finding.dismissed"
  | "finding.snoozed"
  | "finding.woken"
  | "app.written"
  | "app.write_failed"
  | "run.requested"
  | "run.released"
  | "catalog.adopted"
  | "catalog.held"
  | "staff.created"
  | "staff.role_changed"
  | "staff.password_changed"
  | "staff.password_reset"
  | "staff.deactivated"
  | "staff.reactivated"
  | "key.created"
  | "key.revoked"
  | "message.replayed"
  | "message.abandoned"
  | "endpoint.created"
  | "endpoint.changed"
  | "endpoint.disabled"
  | "endpoint.deleted"
  | "endpoint.rotated"
  | "endpoint.revealed"
  | "endpoint.tested"
  | "endpoint.linked"
  | "alert.tested"
  | "list.exported"
  | "config.changed"
  | "staff.signed_in";

export type Act = {
  at: number;
  /** A staff member's email, `key:NAME`, `api`, `cli` or `system`. */
  actor: string;
  action: AuditAction;
  account?: string | null;
  /** The id of what was acted on. */
  subject?: string;
  /** Never a customer's name or email: the trail cannot be erased. */
  details?: AuditEntry["details"];
};

/** Call it in the transaction of the act, so that neither exists without the other. */
export async function recordAct(tx: Sql, act: Act): Promise<void> {
  await lockNames(tx, ["the audit trail"]);
  const last = await tx
    .selectFrom("audit")
    .select(["seq", "hash"])
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  const row = {
    seq: (last?.seq ?? 0) + 1,
    at: act.at,
    actor: asStored(act.actor),
    action: act.action,
    account_id: act.account ? asStored(act.account) : null,
    subject: act.subject ? asStored(act.subject) : null,
    details: JSON.stringify(act.details ?? {}),
    previous_hash: last?.hash ?? FIRST_PREVIOUS_HASH,
  };
  const hash = hashOf(toEntry({ ...row, hash: "" }));
  await tx
    .insertInto("audit")
    .values({ ...row, hash })
    .execute();
}

/** NUL and half a surrogate pair do not survive every database, and would break their entry's hash. */
function asStored(text: string): string {
  return Buffer.from(text).toString().replaceAll("\0", "\uFFFD");
}

export type AuditFilter = { account?: string; action?: string; actor?: string; start?: number; end?: number };

export async function listAudit(db: Sql, filter: AuditFilter, page: PageRequest): Promise<Page<AuditEntry>> {
  let query = db.selectFrom("audit").selectAll();
  if (filter.account) query = query.where("account_id", "=", filter.account);
  if (filter.action) query = query.where("action", "=", filter.action);
  if (filter.actor) query = query.where("actor", "=", filter.actor);
  if (filter.start) query = query.where("at", ">=", filter.start);
  if (filter.end !== undefined) query = query.where("at", "<", filter.end);
  const { data, next } = await pageOfQuery(query, page);
  return { data: data.map(toEntry), next };
}

export async function entriesAbout(db: Sql, subjects: string[]): Promise<AuditEntry[]> {
  const rows = await inChunks(subjects, (chunk) =>
    db.selectFrom("audit").selectAll().where("subject", "in", chunk).execute(),
  );
  return rows.map(toEntry);
}

/** The whole trail, oldest first. */
export async function* readTrail(db: Sql): AsyncGenerator<AuditEntry> {
  for (let after = Number.MIN_SAFE_INTEGER; ; ) {
    const query = db.selectFrom("audit").selectAll().where("seq", ">", after);
    const rows = await query.orderBy("seq").limit(ENTRIES_PER_READ).execute();
    const last = rows.at(-1);
    if (!last) return;
    yield* rows.map(toEntry);
    after = last.seq;
    await new Promise(setImmediate);
  }
}

function toEntry(row: Selectable<Tables["audit"]>): AuditEntry {
  return {
    seq: row.seq,
    at: toIso(row.at),
    actor: row.actor,
    action: row.action,
    account: row.account_id,
    subject: row.subject,
    details: parseDetails(row.details),
    previousHash: row.previous_hash,
    hash: row.hash,
  };
}

/** A row that was tampered with may not be JSON. It must fail verification, not crash it. */
function parseDetails(text: string): AuditEntry["details"] {
  try {
    return JSON.parse(text);
  } catch {
    return { unreadable: text };
  }
}
