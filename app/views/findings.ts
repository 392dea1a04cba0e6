import { sql } from "kysely";
import { type Finding, toFinding } from "~/findings/findings";
import type { Money } from "~/model/money";
import type { Sql } from "~db/database";
import { type Page, type PageRequest, pageBySeq } from "~db/paging";
import { withEmails } from "./people";

export type Queue = "stuck" | "other" | "resolved" | "dismissed";

/** JSON escapes the quotes inside a string, so only the flag itself can match. */
const STUCK = '%"stuck":true%';

function inQueue(db: Sql, queue: Queue) {
  const findings = db.selectFrom("findings");
  if (queue === "resolved" || queue === "dismissed") return findings.where("state", "=", queue);
  return findings
    .where("state", "=", "open")
    .where("evidence", queue === "stuck" ? "like" : "not like", STUCK);
}

export type FindingRow = Finding & { isDrift: boolean };

function pageOf(db: Sql, query: ReturnType<typeof inQueue>, page: PageRequest): Promise<Page<FindingRow>> {
  return pageBySeq(page, async (before, limit) => {
    const rows = await query
      .selectAll()
      .where("seq", "<", before)
      .orderBy("seq", "desc")
      .limit(limit)
      .execute();
    return withEmails(
      db,
      rows.map((row) => ({ ...toFinding(row), isDrift: row.origin === "drift" })),
    );
  });
}

export const listQueue = (db: Sql, queue: Queue, page: PageRequest) => pageOf(db, inQueue(db, queue), page);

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
export async function countQueue(db: Sql, queue: Queue): Promise<number> {
  const counted = queue === "stuck" ? sql`count(distinct coalesce(account_id, payer))` : sql`count(*)`;
  const { count } = await inQueue(db, queue).select(counted.as("count")).executeTakeFirstOrThrow();
  return Number(count);
}

export type Stake = { count: number; monthly: Money[]; withoutAmount: number };

/** How many are in an open queue, and their money per month, by currency. */
export async function stakeOf(db: Sql, queue: "stuck" | "other"): Promise<Stake> {
  const rows = await inQueue(db, queue)
    .select(({ fn }) => ["currency", fn.sum("amount").as("amount"), fn.countAll().as("findings")])
    .groupBy("currency")
    .orderBy("findings", "desc")
    .orderBy("currency")
    .execute();
  const amounts = rows.flatMap(({ currency, amount }) =>
    currency ? [{ currency, amount: Number(amount) }] : [],
  );
  return {
    count: await countQueue(db, queue),
    monthly: amounts.filter(({ amount }) => amount > 0),
    withoutAmount: Number(rows.find(({ currency }) => currency === null)?.findings ?? 0),
  };
}
