import type { Selectable } from "kysely";
import type { Services } from "~/platform/services";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll } from "~db/insert";
import { lockNames } from "~db/locks";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { type AuditEntry, FIRST_PREVIOUS_HASH, hashAuditEntry } from "./chain";

const ENTRIES_PER_READ = 1000;
/** Verifying hashes every entry, so a page verifies more than this only on request. */
export const MAX_AUTO_VERIFIED_ENTRIES = 5000;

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
  | "purchase.taken_back"
  | "event.replayed"
  | "finding.fix_requested"
  | "finding.verified"
  | "finding.dismissed"
  | "finding.reopened"
  | "finding.fix_canceled"
  | "finding.snoozed"
  | "finding.woken"
  | "app.write_requested"
  | "app.written"
  | "app.write_failed"
  | "app.relayed"
  | "run.requested"
  | "run.released"
  | "run.release_finished"
  | "run.release_failed"
  | "fixes.released"
  | "catalog.adopted"
  | "catalog.held"
  | "catalog.discarded"
  | "staff.created"
  | "staff.sign_in_failed"
  | "staff.locked_out"
  | "staff.signed_out"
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
  | "statement.issued"
  | "statement.signed_off"
  | "catalog.withdrawn"
  | "price.added"
  | "price.removed"
  | "config.changed"
  | "staff.signed_in";

export type AuditInput = {
  at: number;
  /** A staff member's email, `key:NAME`, `api`, `cli`, `system` or `visitor`. */
  actor: string;
  action: AuditAction;
  account?: string | null;
  /** The id of the object that the action applies to. */
  subject?: string;
  /** Must not contain a customer's name or email, because audit entries cannot be erased. */
  details?: AuditEntry["details"];
};

/** Call this in the transaction that performs the action, so that both commit together. */
export const recordAudit = (tx: Sql, input: AuditInput) => recordAudits(tx, [input]);

export async function recordAudits(tx: Sql, inputs: AuditInput[]): Promise<void> {
  if (inputs.length === 0) return;
  await lockNames(tx, ["the audit trail"]);
  let last = await tx
    .selectFrom("audit")
    .select(["seq", "hash"])
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  const rows = inputs.map((input) => {
    const row = {
      seq: (last?.seq ?? 0) + 1,
      at: input.at,
      actor: sanitizeForStorage(input.actor),
      action: input.action,
      account_id: input.account ? sanitizeForStorage(input.account) : null,
      subject: input.subject ? sanitizeForStorage(input.subject) : null,
      details: JSON.stringify(input.details ?? {}),
      previous_hash: last?.hash ?? FIRST_PREVIOUS_HASH,
      hash: "",
    };
    row.hash = hashAuditEntry(toEntry(row));
    last = row;
    return row;
  });
  await insertAll(tx, "audit", rows);
}

/** Replaces NUL and lone surrogates, which a database may alter, breaking the entry's hash. */
function sanitizeForStorage(text: string): string {
  return Buffer.from(text).toString().replaceAll("\0", "\uFFFD");
}

type AuditFilter = {
  account?: string | string[];
  action?: string | string[];
  /** In lower case. */
  actors?: string[];
  start?: number;
  end?: number;
};

export async function listAudit(db: Sql, filter: AuditFilter, page: PageRequest): Promise<Page<AuditEntry>> {
  let query = db.selectFrom("audit").selectAll();
  if (filter.account) query = query.where("account_id", "in", [filter.account].flat());
  // 0.1.0 wrote the request for a fix as `finding.fixed`.
  const action = filter.action === "finding.fix_requested" ? [filter.action, "finding.fixed"] : filter.action;
  if (action) query = query.where("action", typeof action === "string" ? "=" : "in", action);
  if (filter.actors) query = query.where(({ fn }) => fn("lower", ["actor"]), "in", filter.actors);
  if (filter.start) query = query.where("at", ">=", filter.start);
  if (filter.end !== undefined) query = query.where("at", "<", filter.end);
  const { data, next } = await pageOfQuery(query, page);
  return { data: data.map(toEntry), next };
}

export async function listAuditBySubjects(db: Sql, subjects: string[]): Promise<AuditEntry[]> {
  const rows = await inChunks(subjects, (chunk) =>
    db.selectFrom("audit").selectAll().where("subject", "in", chunk).execute(),
  );
  return rows.map(toEntry);
}

/** The entry that the newest `count` follow, if the trail has more than that. */
export const findEntryBeforeNewest = (db: Sql, count: number) =>
  db
    .selectFrom("audit")
    .select(["seq", "hash"])
    .orderBy("seq", "desc")
    .offset(count)
    .limit(1)
    .executeTakeFirst();

/** Streams the whole audit trail, or what follows the entry `afterSeq`, oldest first. */
export async function* readAuditTrail(
  db: Sql,
  afterSeq = Number.MIN_SAFE_INTEGER,
): AsyncGenerator<AuditEntry> {
  for (let after = afterSeq; ; ) {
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
  const at = new Date(row.at);
  return {
    seq: row.seq,
    // A tampered row may hold no valid time.
    at: Number.isNaN(at.getTime()) ? String(row.at) : at.toISOString(),
    actor: row.actor,
    action: row.action,
    account: row.account_id,
    subject: row.subject,
    details: parseDetails(row.details),
    previousHash: row.previous_hash,
    hash: row.hash,
  };
}

/** A tampered row may not be valid JSON. That must fail verification rather than throw. */
function parseDetails(text: string): AuditEntry["details"] {
  try {
    return JSON.parse(text);
  } catch {
    return { unreadable: text };
  }
}

/** The name of a filter that may contain a customer's email, which the audit trail must not store. */
const PERSONAL_FILTER = "customer";

type ExportInput = { list: string; format: string; filter: Record<string, unknown>; actor: string };

/** Call this before sending the first row, so that an interrupted download is audited too. */
export function recordExport(
  { db, clock }: Services,
  { list, format, filter, actor }: ExportInput,
): Promise<void> {
  const filters = Object.entries(filter).map(([name, value]) =>
    name === PERSONAL_FILTER || (name === "account" && /@|%40/.test(String(value)))
      ? `${name} (withheld)`
      : `${name} ${value}`,
  );
  const details = { list, format, filter: filters.length > 0 ? filters : null };
  return db.write((tx) => recordAudit(tx, { at: clock.now(), actor, action: "list.exported", details }));
}
