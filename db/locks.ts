// Locks for writes in `row` mode, held until the commit. They do nothing in an exclusive write or
// outside a write. To avoid deadlocks, take them in this order: events, the app's rows, names, accounts, the audit trail.
import { createHash } from "node:crypto";
import { sql } from "kysely";
import type { Sql } from "./database";

/** Advisory locks use slots in a table that the whole server shares, which has 6,400 by default. */
const MAX_NAMES_HELD = 600;

const EXCLUSIVE_LOCK_REQUIRED = "ExclusiveLockRequired";

export const isConcurrentWrite = ({ engine }: Sql) =>
  engine.name === "postgres" && engine.lockMode !== null && engine.lockMode !== "exclusive";

/** Rolls the write back and reruns it in exclusive mode. For rare steps that row locks do not cover. */
export function requireExclusiveLock(tx: Sql): void {
  if (isConcurrentWrite(tx))
    throw Object.assign(new Error("This write needs the exclusive lock."), { name: EXCLUSIVE_LOCK_REQUIRED });
}

export const isExclusiveLockRequired = (error: unknown) =>
  error instanceof Error && error.name === EXCLUSIVE_LOCK_REQUIRED;

const ID_COLUMNS = { accounts: "id", app_rows: "account_id", events: "id", orders: "id" } as const;

/** Returns the ids that it could not lock because they have no row yet. */
export async function lockRows(tx: Sql, table: keyof typeof ID_COLUMNS, ids: string[]): Promise<string[]> {
  if (ids.length === 0 || !heldLockNames(tx)) return [];
  const id = sql.ref<string>(ID_COLUMNS[table]);
  const rows = await tx
    .selectFrom(table)
    .select(id.as("id"))
    .where(id, "in", ids)
    .orderBy(id)
    .forUpdate()
    .execute();
  const locked = new Set(rows.map((row) => row.id));
  return ids.filter((each) => !locked.has(each));
}

/** Takes advisory locks on things that may have no row yet, such as a payer seen for the first time. */
export async function lockNames(tx: Sql, names: string[]): Promise<void> {
  const held = names.length > 0 ? heldLockNames(tx) : null;
  const wanted = held ? names.filter((name) => !held.has(name) && held.add(name)) : [];
  if (!held || wanted.length === 0) return;
  if (held.size > MAX_NAMES_HELD) requireExclusiveLock(tx);
  const keys = wanted.map(lockKeyOf).sort();
  await sql`select count(pg_advisory_xact_lock(key)) from unnest(${keys}::bigint[]) as key`.execute(tx);
}

/**
 * Takes an advisory lock if it is free, in any mode. A write in `none` mode must not wait for a contested row,
 * because the writes that share its transaction hold other rows in no fixed order.
 */
export async function tryLockName(tx: Sql, name: string): Promise<boolean> {
  if (tx.engine.name !== "postgres") return true;
  const { rows } = await sql`select 1 where pg_try_advisory_xact_lock(${lockKeyOf(name)})`.execute(tx);
  return rows.length > 0;
}

/** Hashes a name, because PostgreSQL identifies advisory locks by number. */
export function lockKeyOf(name: string): string {
  return createHash("sha256").update(`paidup ${name}`).digest().readBigInt64BE().toString();
}

/** The names that this write has locked, or null if it needs no locks. */
function heldLockNames(tx: Sql): Set<string> | null {
  const { engine } = tx;
  if (engine.name !== "postgres" || !isConcurrentWrite(tx)) return null;
  // Writes in `none` mode share a transaction, so a lock would not isolate them from each other.
  if (engine.lockMode !== "row") requireExclusiveLock(tx);
  return engine.held;
}
