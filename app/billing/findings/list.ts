import { sql } from "kysely";
import { z } from "zod";
import { withEmails } from "~/billing/accounts/people";
import { distinct, indexBy } from "~/model/collections";
import { FINDING_CAUSES, FINDING_KINDS } from "~/model/findings";
import { AppError } from "~/platform/errors";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { DEFAULT_PAGE_SIZE, type Page, type PageRequest, pageOfQuery } from "~db/paging";
import { type Finding, type FindingRecord, toFinding } from "./findings";
import { fingerprintOf } from "./shown";
import { loadStuckCondition, type StuckCondition } from "./unseen-app";

export const FINDING_QUEUES = ["stuck", "other", "snoozed", "resolved", "dismissed"] as const;
export type FindingQueue = (typeof FINDING_QUEUES)[number];

export const findingFilterSchema = z.object({
  kind: z.enum(FINDING_KINDS, "There is no such kind of finding.").optional(),
  cause: z.enum(FINDING_CAUSES, "There is no such cause.").optional(),
  where: z.enum(["app", "paidup"], "A finding is in the app or in PaidUp.").optional(),
});

/** If `now` is set, findings snoozed at that time are left out of the open queues. Totals omit `now`. */
export type FindingQueueFilter = z.infer<typeof findingFilterSchema> & { now?: number };

function selectQueue(
  db: Sql,
  isStuck: StuckCondition,
  queue: FindingQueue,
  { kind, cause, where, now }: FindingQueueFilter = {},
) {
  let findings = db.selectFrom("findings");
  if (kind) findings = findings.where("kind", "=", kind);
  if (cause) findings = findings.where("cause", "=", cause);
  if (where) findings = findings.where("origin", where === "app" ? "in" : "not in", ["app", "session"]);
  if (queue === "resolved" || queue === "dismissed") return findings.where("state", "=", queue);

  findings = findings.where("state", "=", "open");
  if (queue === "snoozed") return findings.where("seq", "in", selectSnoozed(db, now ?? 0).select("seq"));
  if (now) findings = findings.where((is) => is("snoozed_until", "is", null).or("snoozed_until", "<=", now));
  return findings.where((is) => isStuck(is, queue === "stuck"));
}

/** Includes findings that have closed since. */
export const selectSnoozed = (db: Sql, now: number) =>
  db.selectFrom("findings").where("snoozed_until", ">", now);

export type FindingView = Finding & {
  isDrift: boolean;
  /** The fingerprint that a form sends back, so that it acts only on what was shown. */
  shown: string;
  snooze: { until: number; reason: string | null } | null;
};

function toRows(db: Sql, rows: FindingRecord[]): Promise<FindingView[]> {
  return withEmails(
    db,
    rows.map((row) => {
      const finding = toFinding(row);
      const snooze =
        row.snoozed_until === null ? null : { until: row.snoozed_until, reason: row.snooze_reason };
      return { ...finding, isDrift: row.origin === "drift", shown: fingerprintOf(finding), snooze };
    }),
  );
}

/**
 * Ranks paying and getting nothing highest, then a wrong plan or double billing, then losses to the business
 * only, then credit gaps. The index `findings_in_queue` has this expression and the next.
 */
const SEVERITY = sql<number>`case
  when kind in ('locked_out', 'unlinked_payer', 'unknown_price', 'unused_payment') then 3
  when kind in ('wrong_plan', 'double_billed') then 2
  when kind = 'credit_gap' then 0
  else 1 end`;
const AMOUNT = sql<number>`coalesce(total_amount, amount, 0)`;

/** Sorts by severity, then amount, then age, worst first. The cursor holds the last row's three values. */
async function pageBySeverity(
  db: Sql,
  query: ReturnType<typeof selectQueue>,
  { limit = DEFAULT_PAGE_SIZE, cursor }: PageRequest,
) {
  if (cursor && !/^\d_-?\d{1,15}_\d{1,15}$/.test(cursor))
    throw new AppError("invalid", "The cursor is not one that this list gave out.", "cursor");
  const [severity = 0, money = 0, seq = 0] = cursor?.split("_").map(Number) ?? [];
  const rest = cursor
    ? query.where(sql<boolean>`(${SEVERITY}, ${AMOUNT}, -seq) < (${severity}, ${money}, ${-seq})`)
    : query;
  const worstFirst = (findings: typeof query) =>
    findings.orderBy(SEVERITY, "desc").orderBy(AMOUNT, "desc").orderBy("seq");
  // The subquery selects the page from the index before any full row is read.
  const page = worstFirst(rest)
    .select("seq")
    .limit(limit + 1);
  const rows = await worstFirst(db.selectFrom("findings").where("seq", "in", page))
    .selectAll()
    .select(SEVERITY.as("severity"))
    .execute();
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return {
    data: await toRows(db, rows.slice(0, limit)),
    next: last ? `${last.severity}_${last.total_amount ?? last.amount ?? 0}_${last.seq}` : null,
  };
}

async function pageByNewest(
  db: Sql,
  query: ReturnType<typeof selectQueue>,
  page: PageRequest,
): Promise<Page<FindingView>> {
  const { data: rows, next } = await pageOfQuery(query.selectAll(), page);
  return { data: await toRows(db, rows), next };
}

export async function listFindingQueue(
  db: Sql,
  queue: FindingQueue,
  page: PageRequest,
  filter?: FindingQueueFilter,
): Promise<Page<FindingView>> {
  const paginate = queue === "resolved" || queue === "dismissed" ? pageByNewest : pageBySeverity;
  return paginate(db, selectQueue(db, await loadStuckCondition(db), queue, filter), page);
}

export function listFindingsOfRun(db: Sql, run: string, page: PageRequest) {
  return pageByNewest(db, db.selectFrom("findings").where("run_id", "=", run), page);
}

/** Keeps the order of `ids`, and leaves out those that name no finding. */
export async function listFindingsById(db: Sql, ids: string[]): Promise<FindingView[]> {
  const rows = await inChunks(ids, (chunk) =>
    db.selectFrom("findings").selectAll().where("id", "in", chunk).execute(),
  );
  const byId = indexBy(rows, ({ id }) => id);
  return toRows(db, distinct(ids.map((id) => byId.get(id))));
}

const MAX_FINDINGS_PER_ACCOUNT = 100;

/**
 * Lists the findings of an account or its payers, newest first. Beyond the limit, closed ones are left out
 * first. With `at`, it lists those that had begun by then and were not yet resolved.
 */
export async function listFindingsForAccount(
  db: Sql,
  account: string | null,
  payers: string[],
  at?: number,
): Promise<FindingView[]> {
  let query = db
    .selectFrom("findings")
    .where((where) =>
      where.or([
        ...(account === null ? [] : [where("account_id", "=", account)]),
        ...payers.map((payer) => where("payer", "=", payer)),
      ]),
    )
    .where(({ eb, or, not, exists, selectFrom }) => {
      // The findings of a shared customer's other accounts are not this account's.
      const shares = selectFrom("link_shares")
        .select("object_id")
        .whereRef("link_shares.payer", "=", "findings.payer");
      return account === null ? eb.lit(true) : or([eb("account_id", "=", account), not(exists(shares))]);
    });
  if (at !== undefined)
    query = query
      .where("since", "<=", at)
      .where((is) => is("state", "!=", "resolved").or("closed_at", ">", at));
  const rows = await query
    .selectAll()
    .orderBy(sql`state = 'open'`, "desc")
    .orderBy("seq", "desc")
    .limit(MAX_FINDINGS_PER_ACCOUNT)
    .execute();
  return toRows(
    db,
    rows.sort((a, b) => b.seq - a.seq),
  );
}

/** The stuck queue counts customers, however many findings each has. The other queues count findings. */
export async function countFindingQueue(
  db: Sql,
  queue: FindingQueue,
  filter?: FindingQueueFilter,
): Promise<number> {
  return countRows(selectQueue(db, await loadStuckCondition(db), queue, filter), queue);
}

/** Counts the findings that are snoozed out of the other queue. */
export async function countSnoozedOthers(db: Sql, now: number): Promise<number> {
  const isStuck = await loadStuckCondition(db);
  return countRows(
    selectQueue(db, isStuck, "snoozed", { now }).where((is) => isStuck(is, false)),
    "other",
  );
}

async function countRows(findings: ReturnType<typeof selectQueue>, queue: FindingQueue): Promise<number> {
  const countSql = queue === "stuck" ? sql`count(distinct coalesce(account_id, payer))` : sql`count(*)`;
  const { count } = await findings.select(countSql.as("count")).executeTakeFirstOrThrow();
  return Number(count);
}
