// Lists the ledger's intervals: those behind one figure, and those that are open.
import { type Selectable, sql } from "kysely";
import { loadPeopleByPayer, withEmails } from "~/billing/accounts/people";
import { isDuration, type LeakQuery } from "~/model/leaks/figures";
import { GROUP_OF_LEAK, LEAK_GROUPS, type LeakGroup, type LeakKind } from "~/model/leaks/kinds";
import { toMoney } from "~/model/money";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { DEFAULT_PAGE_SIZE, mapPage, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { measureSql, scopeSql } from "./measures";
import { type LeakParams, loadLeakWindow, toLeakQuery } from "./queries";
import { loadMedian, sumLeaksInScope } from "./sums";

export type LeakCase = ReturnType<typeof toLeakCase>;

function toLeakCase(row: Selectable<Tables["leaks"]>) {
  return {
    key: `leak_${row.seq}`,
    leak: row.kind,
    group: GROUP_OF_LEAK[row.kind],
    account: row.account_id,
    payer: row.payer,
    what: row.what,
    cause: row.cause,
    finding: row.finding_id,
    monthly: toMoney(row.amount, row.currency),
    since: row.since,
    from: row.started_at,
    to: row.ended_at,
    ending: row.ending,
    recovered: toMoney(row.recovered || null, row.currency),
  };
}

/** Newest first. */
export async function listOpenLeaks(
  db: Sql,
  { kind, account }: { kind?: LeakKind; account?: string },
  page: PageRequest,
) {
  let query = db.selectFrom("leaks").selectAll().where("ended_at", "is", null);
  if (kind) query = query.where("kind", "=", kind);
  if (account !== undefined) query = query.where("account_id", "=", account);
  return mapPage(await pageOfQuery(query, page), toLeakCase);
}

/**
 * Largest first, and those with no known price last. The cursor is the last row's rank and `seq`, and the time
 * of the first page. Amounts grow while they accrue, so pages computed at different times would skip cases.
 */
export async function listLeakCases(services: Services, params: LeakParams, page: PageRequest) {
  const { cursor, limit = DEFAULT_PAGE_SIZE } = page;
  const [, lastRank, lastSeq, asOf] = /^(-1|\d{1,16})\.(\d{1,15})\.(\d{1,13})$/.exec(cursor ?? "") ?? [];
  if (cursor && !lastSeq)
    throw new AppError("invalid", "The cursor is not one that this list gave out.", "cursor");
  const db = services.db.read;
  const now = asOf ? Number(asOf) : services.clock.now();
  const query = toLeakQuery(params, await loadLeakWindow(services, now));
  const { applies, value } = measureSql(query.measure, query);
  const rank = sql<number>`coalesce(${value}, -1)`;
  let cases = db.selectFrom("leaks").where(scopeSql(query)).where(applies);
  if (lastSeq) cases = cases.where(sql<boolean>`(${rank}, seq) < (${Number(lastRank)}, ${Number(lastSeq)})`);
  // The subquery selects the page from an index before any full row is read.
  const largest = cases
    .select("seq")
    .orderBy(rank, "desc")
    .orderBy("seq", "desc")
    .limit(limit + 1);
  const rows = await db
    .selectFrom("leaks")
    .selectAll()
    .select(rank.as("rank"))
    .where("seq", "in", largest)
    .orderBy("rank", "desc")
    .orderBy("seq", "desc")
    .execute();

  const shown = rows.slice(0, limit);
  const personOf = await loadPeopleByPayer(
    db,
    shown.map(({ payer }) => payer),
  );
  const data = shown.map((row) => ({
    ...toLeakCase(row),
    value: row.rank < 0 ? null : row.rank,
    email: row.payer && personOf(row.payer).email,
  }));
  const last = rows.length > limit ? shown.at(-1) : undefined;
  const next = last ? `${last.rank}.${last.seq}.${now}` : null;
  return { question: query, rows: { data: await withEmails(db, data), next } };
}

export type LeakFigureView = Awaited<ReturnType<typeof loadLeakFigureView>>;

/** Loads one figure and a page of the cases that make it up. */
export async function loadLeakFigureView(services: Services, params: LeakParams, page: PageRequest = {}) {
  const { question, rows } = await listLeakCases(services, params, page);
  return { question, rows, figures: await loadFigures(services.db.read, question) };
}

/** Groups are never added together, so a rate or an accrued sum has a figure for each group that it covers. */
async function loadFigures(db: Sql, query: LeakQuery) {
  const { measure } = query;
  const noGroup: { group: LeakGroup | null } = { group: null };
  if (isDuration(measure)) return [{ ...noGroup, ...(await loadMedian(db, query)) }];
  const sums = await sumLeaksInScope(db, query);
  if (measure !== "rate" && measure !== "accrued") return [{ ...noGroup, ...sums.figure(measure, query) }];

  const only = query.group ?? (query.leak && GROUP_OF_LEAK[query.leak]);
  const figures = (only ? [only] : LEAK_GROUPS).map((group) => ({
    group,
    ...sums.figure(measure, { ...query, group }),
  }));
  const withCases = figures.filter(({ count }) => count > 0);
  return withCases.length > 0 ? withCases : figures;
}
