import { sql } from "kysely";
import type { Sql } from "../database";
import { createIndex } from "../schema";

export async function searchAndFindings(tx: Sql): Promise<void> {
  await createFindingIndexes(tx);
  await createIndex(tx, "run_changes", ["run_id", "seq", "outcome"]);
  // PostgreSQL's indexes need an extension, so they are made in `postgres/trigrams.ts` whenever it is there.
  if (tx.engine.name === "sqlite") await createSearchIndexes(tx);
}

const SEVERITY = `(case
  when kind in ('locked_out', 'unlinked_payer', 'unknown_price', 'unused_payment') then 3
  when kind in ('wrong_plan', 'double_billed') then 2
  when kind = 'credit_gap' then 0
  else 1 end)`;
const IN_APP = `(case when evidence like '%"inApp":true%' then 1 else 0 end)`;

/** Each has all the columns of its queries, which repeat these expressions. Few webhooks write a finding. */
const FINDING_INDEXES = {
  findings_in_queue: `(state, stuck, ${SEVERITY} desc, coalesce(total_amount, amount, 0) desc, seq,
    kind, cause, origin, snoozed_until, account_id, payer)`,
  findings_by_kind: "(state, kind, account_id, payer)",
  findings_by_day: "((opened_at - opened_at % 86400000), state)",
  findings_in_incident: `(state, cause, ${IN_APP}, currency, amount, since,
    fix_state, fix_retry_at, held_at, stuck, snoozed_until)`,
  findings_of_incident_customers: `(state, cause, ${IN_APP}, coalesce(account_id, payer))`,
  findings_snoozed: "(snoozed_until) where snoozed_until is not null",
  findings_held:
    "(account_id, origin, held_at, state, stuck, live_key) where held_at is not null and live_key is not null",
};

/** For SQLite's planner: an index's rows, of a million findings, and then how many share each prefix of it. */
const STATISTICS = {
  findings_by_state_seq: "1000000 300000 1",
  findings_in_queue: "1000000 300000 10000 5000 1000 1 1 1 1 1 1 1",
  findings_by_kind: "1000000 300000 5000 2 1",
  findings_in_incident: "1000000 300000 20000 10000 5000 100 1 1 1 1 1 1",
  findings_of_incident_customers: "1000000 300000 20000 10000 2",
  findings_by_run_id: "1000000 10000",
  findings_by_account_id: "1000000 2",
  findings_by_payer: "1000000 2",
  findings_held: "50000 1 1 1 1 1 1",
};

async function createFindingIndexes(tx: Sql): Promise<void> {
  for (const index of ["findings_by_state_stuck", "findings_by_held_at"])
    await tx.schema.dropIndex(index).execute();
  for (const [name, columns] of Object.entries(FINDING_INDEXES))
    await sql.raw(`create index ${name} on findings ${columns}`).execute(tx);
  if (tx.engine.name === "postgres") return;

  // With no statistics, SQLite takes a state to be as rare as an account, and reads every open finding to find
  // those of one account. This statement creates the table of statistics, and then loads it.
  const analyze = sql`analyze sqlite_schema`;
  await analyze.execute(tx);
  for (const [index, rows] of Object.entries(STATISTICS))
    await sql`insert into sqlite_stat1 values ('findings', ${index}, ${rows})`.execute(tx);
  await analyze.execute(tx);
}

const SEARCHED = [
  { name: "accounts", table: "accounts", id: "id", texts: ["email_key", "name_key"], required: "id" },
  { name: "payers", table: "facts", id: "payer", texts: ["search_text"], required: "search_text" },
];

async function createSearchIndexes(tx: Sql): Promise<void> {
  for (const { name, table, id, texts, required } of SEARCHED) {
    const search = `search_${name}`;
    const changed = [id, ...texts].map((column) => `new.${column} is not old.${column}`).join(" or ");
    const markPending = `begin insert into ${search}_pending (id) values (new.${id}); end`;
    const statements = [
      `create table ${search}_pending (seq integer primary key, id text)`,
      `create table ${search} (seq integer primary key, id text not null unique, text text not null)`,
      `create virtual table ${search}_index using fts5 (text, content = ${search}, content_rowid = seq,
        tokenize = 'trigram case_sensitive 1', detail = none, columnsize = 0)`,
      // Without this, the trigrams of an erased person would stay in the file until a merge.
      `insert into ${search}_index (${search}_index, rank) values ('secure-delete', 1)`,
      `create virtual table ${search}_terms using fts5vocab (${search}_index, instance)`,
      `create trigger ${search}_added after insert on ${table} when new.${required} is not null ${markPending}`,
      `create trigger ${search}_changed after update of ${[id, ...texts]} on ${table}
        when (${changed}) and coalesce(new.${required}, old.${required}) is not null ${markPending}`,
      `insert into ${search}_pending (id) select ${id} from ${table} where ${required} is not null`,
    ];
    for (const statement of statements) await sql.raw(statement).execute(tx);
  }
}
