// Builds a large SQLite database from a small one, by copying its rows with new ids and earlier times.
import Sqlite from "better-sqlite3";
import { DAY } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { createSqliteSql } from "~db/sqlite/statements";

const SPAN_MS = 30 * DAY;
const AUDIT_ENTRIES_PER_COPY = 10;
/** The number of refused deliveries that the product retains. */
const MAX_REFUSALS = 5000;

/** Payloads are not copied, as if they had been pruned. No list page reads them. */
const TABLES = [
  ...["accounts", "links", "facts", "entitlements", "entitlement_changes", "credit_lots", "credit_entries"],
  ...["events", "deliveries", "event_attempts", "findings", "overrides", "messages", "message_attempts"],
  ...["leaks", "subscription_revenue", "revenue_changes", "run_changes", "staged_facts"],
];
const IDS = [
  "id",
  "account_id",
  "payer",
  "customer",
  "anchor",
  "parent",
  "object_id",
  "event_id",
  "message_id",
  "live_key",
  "number_key",
  "open_key",
  "subscription_id",
];
const TEXTS = ["body", "standing", "cause", "email", "email_key", "search_text", "evidence", "sighting"];
const TIMES = [
  "at",
  "created_at",
  "received_at",
  "updated_at",
  "since",
  "opened_at",
  "closed_at",
  "queued_at",
  "started_at",
  "found_at",
  "ended_at",
  "due_at",
];
const OWN_ID = /\b(?:cus|sub|in|pi|evt|ovr|user)_[A-Za-z0-9]+\b|\bperson ?\d+/gi;

/** Copy `n` appends `x<n>` to each id, name and invoice number. The original rows are the newest. */
export async function multiplyDatabase(file: string, times: number): Promise<void> {
  const db = new Sqlite(file);
  db.exec("pragma journal_mode = off; pragma synchronous = off; pragma cache_size = -2000000; begin");
  db.function("renamed", (text, suffix) =>
    typeof text === "string" ? text.replace(OWN_ID, `$&${suffix}`) : null,
  );
  db.exec("create temp table copies (suffix text, earlier integer)");
  const addCopy = db.prepare("insert into copies values (?, ?)");
  for (let n = times - 1; n > 0; n--) addCopy.run(`x${n}`, Math.round((n / times) * SPAN_MS));

  const copyOf = (column: string) => {
    if (IDS.includes(column)) return `"${column}" || suffix`;
    if (TEXTS.includes(column)) return `renamed("${column}", suffix)`;
    return TIMES.includes(column) ? `"${column}" - earlier` : `"${column}"`;
  };
  for (const table of TABLES) {
    const all = db.prepare<[], string>(`select name from pragma_table_info('${table}')`).pluck().all();
    const columns = all.filter((column) => column !== "seq");
    const names = columns.map((column) => `"${column}"`).join();
    const condition = table.endsWith("facts") ? "where payer is not null" : "";
    db.exec(`create temp table originals as select * from ${table} ${condition}`);
    db.exec(
      `insert into ${table} (${names}) select ${columns.map(copyOf).join()} from copies cross join originals`,
    );
    // Log tables must be in time order, so the original rows are moved to the end.
    if (["events", "deliveries", "messages"].includes(table)) {
      db.exec(`delete from ${table} where seq in (select seq from originals)`);
      db.exec(`insert into ${table} (${names}) select ${names} from originals`);
    }
    db.exec("drop table originals");
  }
  // Copies have the same durations, which would make sorting them for a median unrealistically quick.
  db.exec(
    "update leaks set found_at = found_at - seq * 7919 % 600000, detect_ms = detect_ms - seq * 7919 % 600000",
  );
  // One run held the changes of every copy.
  db.exec("update findings set opened_at = held_at where held_at is not null");
  for (const count of ["changes.held", "openFindings", "compared", "paying"]) {
    const report = `json_set(report, '$.${count}', ${times} * (report ->> '$.${count}'))`;
    db.exec(`update runs set report = ${report} where state = 'held'`);
  }
  const refusals = "select seq from deliveries where outcome = 'refused' order by seq desc";
  db.exec(`delete from deliveries where seq in (${refusals} limit -1 offset ${MAX_REFUSALS})`);

  const tx = createSqliteSql(db);
  for (let n = 0; n < times * AUDIT_ENTRIES_PER_COPY; n++)
    await recordAudit(tx, {
      at: Date.now(),
      actor: "api",
      action: "account.checked",
      account: `user_${n % 100}x${n % times}`,
    });
  db.exec("commit; pragma journal_mode = wal");
  db.close();
}
