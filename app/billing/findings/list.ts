import { sql } from "kysely";
import { z } from "zod";
import { type Finding, type FindingRow as StoredFinding, toFinding } from "./findings";
import { FINDING_CAUSES, FINDING_KINDS } from "~/model/findings";
import type { Money } from "~/model/money";
import { Refusal } from "~/model/refusal";
import type { Sql } from "~db/database";
import { DEFAULT_PAGE_SIZE, type Page, type PageRequest, pageOfQuery } from "~db/paging";
import { withEmails } from "~/billing/accounts/people";
import type { QUEUES } from "~/views/tabs";

export type Queue = (typeof QUEUES)[number];

export const findingFilterSchema = z.object({
  kind: z.enum(FINDING_KINDS, "There is no such kind of finding.").optional(),
  cause: z.enum(FINDING_CAUSES, "There is no such cause.").optional(),
  where: z.enum(["app", "paidup"], "A finding is in the app or in PaidUp.").optional(),
});

/** With `now`, what is snoozed at that time is left out of the open queues. Totals leave nothing out. */
export type QueueFilter = z.infer<typeof findingFilterSchema> & { now?: number };

function inQueue(db: Sql, queue: Queue, { kind, cause, where, now }: QueueFilter = {}) {
  let findings = db.selectFrom("findings");
  if (kind) findings = findings.where("kind", "=", kind);
  if (cause) findings = findings.where("cause", "=", cause);
  if (where) findings = findings.where("origin", where === "app" ? "in" : "not in", ["app", "session"]);
  if (queue === "resolved" || queue === "dismissed") return findings.where("state", "=", queue);

  findings = findings.where("state", "=", "open");
  if (queue === "snoozed") return findings.where("snoozed_until", ">", now ?? 0);
  if (now) findings = findings.where((is) => is("snoozed_until", "is", null).or("snoozed_until", "<=", now));
  return findings.where("stuck", "=", Number(queue === "stuck"));
}

export type FindingRow = Finding & {
  isDrift: boolean;
  snooze: { until: number; reason: string | null } | null;
};

function toRows(db: Sql, rows: StoredFinding[]): Promise<FindingRow[]> {
  return withEmails(
    db,
    rows.map((row) => ({
      ...toFinding(row),
      isDrift: row.origin === "drift",
      snooze: row.snoozed_until === null ? null : { until: row.snoozed_until, reason: row.snooze_reason },
    })),
  );
}

/** Having nothing for a payment is worst, then paying wrongly, then what costs only the business. */
const HARM = sql<number>`case
  when kind in ('locked_out', 'unlinked_payer', 'unknown_price') then 3
  when kind in ('wrong_plan', 'double_billed') then 2
  when kind = 'credit_gap' then 0
  else 1 end`;
const MONEY = sql<number>`coalesce(amount, 0)`;

/** Worst first: by harm, then by money, then by who has waited longest. The cursor is the last row's three. */
async function pageByHarm(
  db: Sql,
  query: ReturnType<typeof inQueue>,
  { limit = DEFAULT_PAGE_SIZE, cursor }: PageRequest,
) {
  if (cursor && !/^\d_-?\d{1,15}_\d{1,15}$/.test(cursor))
    throw new Refusal("invalid", "The cursor is not one that this list gave out.", "cursor");
  const [harm = 0, money = 0, seq = 0] = cursor?.split("_").map(Number) ?? [];
  const rest = cursor
    ? query.where(sql<boolean>`(${HARM}, ${MONEY}, -seq) < (${harm}, ${money}, ${-seq})`)
    : query;
  const rows = await rest
    .selectAll()
    .select(HARM.as("harm"))
    .orderBy("harm", "desc")
    .orderBy(MONEY, "desc")
    .orderBy("seq")
    .limit(limit + 1)
    .execute();
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return {
    data: await toRows(db, rows.slice(0, limit)),
    next: last ? `${last.harm}_${last.amount ?? 0}_${last.seq}` : null,
  };
}

async function pageOf(
  db: Sql,
  query: ReturnType<typeof inQueue>,
  page: PageRequest,
): Promise<Page<FindingRow>> {
  const { data: rows, next } = await pageOfQuery(query.selectAll(), page);
  return { data: await toRows(db, rows), next };
}

export function listQueue(
  db: Sql,
  queue: Queue,
  page: PageRequest,
  filter?: QueueFilter,
): Promise<Page<FindingRow>> {
  const inOrder = queue === "resolved" || queue === "dismissed" ? pageOf : pageByHarm;
  return inOrder(db, inQueue(db, queue, filter), page);
}

export function listFindingsOfRun(db: Sql, run: string, page: PageRequest) {
  return pageOf(db, db.selectFrom("findings").where("run_id", "=", run), page);
}

const MAX_FINDINGS_OF_ONE = 100;

/** Those of an account or of its payers, whatever their state. */
export async function findingsAbout(
  db: Sql,
  account: string | null,
  payers: string[],
): Promise<FindingRow[]> {
  const query = db
    .selectFrom("findings")
    .where((where) =>
      where.or([
        ...(account === null ? [] : [where("account_id", "=", account)]),
        ...payers.map((payer) => where("payer", "=", payer)),
      ]),
    );
  return (await pageOf(db, query, { limit: MAX_FINDINGS_OF_ONE })).data;
}

/** A stuck customer counts once, however many findings they have. The other queues count findings. */
export async function countQueue(db: Sql, queue: Queue, filter?: QueueFilter): Promise<number> {
  const counted = queue === "stuck" ? sql`count(distinct coalesce(account_id, payer))` : sql`count(*)`;
  const { count } = await inQueue(db, queue, filter).select(counted.as("count")).executeTakeFirstOrThrow();
  return Number(count);
}

export type Stake = { count: number; monthly: Money[]; withoutAmount: number };

/** How many are in an open queue, and their money per month, by currency. */
export async function stakeOf(db: Sql, queue: "stuck" | "other", filter?: QueueFilter): Promise<Stake> {
  const rows = await inQueue(db, queue, filter)
    .select(({ fn }) => ["currency", fn.sum("amount").as("amount"), fn.countAll().as("findings")])
    .groupBy("currency")
    .orderBy("findings", "desc")
    .orderBy("currency")
    .execute();
  const amounts = rows.flatMap(({ currency, amount }) =>
    currency ? [{ currency, amount: Number(amount) }] : [],
  );
  return {
    count: await countQueue(db, queue, filter),
    monthly: amounts.filter(({ amount }) => amount > 0),
    withoutAmount: Number(rows.find(({ currency }) => currency === null)?.findings ?? 0),
  };
}
