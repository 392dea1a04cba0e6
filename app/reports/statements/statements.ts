// Issues, reads and signs off statements. Only this file writes the table.
import { z } from "zod";
import type { StaffRole } from "~/admin/staff/roles";
import { groupBy } from "~/model/collections";
import { toIso } from "~/model/time";
import { type AuditEntry, FIRST_PREVIOUS_HASH } from "~/platform/audit/chain";
import { listAuditBySubjects, recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput } from "~/platform/validation";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson, toJson } from "~db/json";
import { lockNames } from "~db/locks";
import { type PageRequest, pageOfQuery } from "~db/paging";
import { buildStatementContents } from "./build";
import { hashStatement } from "./hash";
import { MONTH_PATTERN, nameOfMonth } from "./month";
import type { Statement, StatementBody } from "./schema";

const MONTH_ERROR = "must be a year and a month, such as 2026-11";
export const statementInput = z.object({ month: z.string(MONTH_ERROR).regex(MONTH_PATTERN, MONTH_ERROR) });

const lockMonth = (tx: Sql, month: string) => lockNames(tx, [`the statements of ${month}`]);

/** With `unlessComplete`, a revision that covers the whole month is returned, and is not replaced. */
export async function issueStatement(
  services: Services,
  input: unknown,
  actor: string,
  { unlessComplete = false } = {},
): Promise<Statement> {
  const { month } = parseInput(statementInput, input);
  const { db } = services;
  const earlier = unlessComplete && (await findLatestRevision(db.read, month));
  if (earlier && !earlier.partial) return getStatement(db.read, earlier.id);
  const issuedAt = services.clock.now();
  const contents = await buildStatementContents(services, month, issuedAt);
  const id = newId("stm");

  // Hashing a large statement is too slow for a write, so it is repeated if another issue took the revision.
  for (;;) {
    const latest = await findLatestRevision(db.read, month);
    if (unlessComplete && latest && !latest.partial) return getStatement(db.read, latest.id);
    const revision = (latest?.revision ?? 0) + 1;
    const body: StatementBody = {
      ...{ id, month, revision, issuedAt: toIso(issuedAt), issuedBy: actor },
      ...contents,
      auditHead: await loadAuditHead(db.read),
    };
    const hash = hashStatement(body);
    const row = { id, month, revision, hash, partial: Number(body.partial), body: toJson(body) };
    const isStored = await db.write(async (tx) => {
      await lockMonth(tx, month);
      if (((await findLatestRevision(tx, month))?.revision ?? 0) >= revision) return false;
      await tx
        .insertInto("statements")
        .values({ ...row, issued_at: issuedAt, issued_by: actor })
        .execute();
      await recordAudit(tx, {
        at: services.clock.now(),
        actor,
        action: "statement.issued",
        subject: id,
        details: { month, revision, partial: body.partial, hash },
      });
      return true;
    });
    if (isStored) return { ...body, hash, signOffs: [] };
  }
}

export async function loadAuditHead(db: Sql): Promise<Statement["auditHead"]> {
  const last = await db
    .selectFrom("audit")
    .select(["seq", "hash"])
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  return { seq: last?.seq ?? 0, hash: last?.hash ?? FIRST_PREVIOUS_HASH };
}

const selectHeadings = (db: Sql) =>
  db
    .selectFrom("statements")
    .select([
      "seq",
      "id",
      "month",
      "revision",
      "partial",
      "hash",
      "issued_at as issuedAt",
      "issued_by as issuedBy",
    ]);

export const findLatestRevision = (db: Sql, month: string) =>
  selectHeadings(db).where("month", "=", month).orderBy("revision", "desc").limit(1).executeTakeFirst();

const notFound = (id: string) => new AppError("not_found", `There is no statement "${id}".`);

export async function getStatement(db: Sql, id: string): Promise<Statement> {
  const row = await db
    .selectFrom("statements")
    .select(["body", "hash"])
    .where("id", "=", id)
    .executeTakeFirst();
  if (!row) throw notFound(id);
  return { ...fromJson(row.body), hash: row.hash, signOffs: await listSignOffs(db, id) };
}

export const listSignOffs = async (db: Sql, id: string) => signOffsIn(await listAuditBySubjects(db, [id]));

export function signOffsIn(entries: AuditEntry[]): Statement["signOffs"] {
  return entries
    .filter(({ action }) => action === "statement.signed_off")
    .sort((a, b) => a.seq - b.seq)
    .map(({ actor, details, at, seq }) => ({ by: actor, role: String(details.role), at, entry: seq }));
}

export type StatementListRow = Awaited<ReturnType<typeof listStatements>>["data"][number];

/** The most recently issued first. */
export async function listStatements(db: Sql, page: PageRequest) {
  const { data, next } = await pageOfQuery(selectHeadings(db), page);
  const ids = data.map(({ id }) => id);
  const entries = groupBy(await listAuditBySubjects(db, ids), ({ subject }) => subject);
  const latest = await db
    .selectFrom("statements")
    .select(({ fn }) => ["month", fn.max("revision").as("revision")])
    .groupBy("month")
    .execute();
  const rows = data.map((row) => ({
    ...row,
    isLatest: latest.some(({ month, revision }) => month === row.month && revision === row.revision),
    signOffs: signOffsIn(entries.get(row.id) ?? []),
  }));
  return { data: rows, next };
}

export function signOffStatement(
  { db, clock }: Services,
  id: string,
  { actor, role }: { actor: string; role: StaffRole },
) {
  return db.write(async (tx) => {
    const row = await selectHeadings(tx).where("id", "=", id).executeTakeFirst();
    if (!row) throw notFound(id);
    const { month, revision, hash } = row;
    await lockMonth(tx, month);
    const latest = await findLatestRevision(tx, month);
    if (latest && latest.id !== id)
      throw new AppError(
        "conflict",
        `Revision ${latest.revision} has replaced this statement of ${nameOfMonth(month)}. Sign off that one.`,
      );
    if ((await listSignOffs(tx, id)).some(({ by }) => by === actor))
      throw new AppError("conflict", "You have already signed off this statement.");
    const details = { month, revision, hash, role };
    await recordAudit(tx, { at: clock.now(), actor, action: "statement.signed_off", subject: id, details });
  });
}
