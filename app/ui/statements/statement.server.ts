import type { Statement } from "~/reports/statements/schema";
import { findLatestRevision, getStatement, listSignOffs } from "~/reports/statements/statements";
import { describeIssue, listHeadlines, listSections, titleOf } from "~/reports/statements/view";
import type { ViewTable } from "~/reports/statements/view/layout";
import type { Sql } from "~db/database";

const ROWS_PER_TABLE = 25;

export type SectionView = Awaited<ReturnType<typeof loadStatementPage>>["sections"][number];

/** Each table has its own cursor in the query, named by the table's id. */
export async function loadStatementPage(
  db: Sql,
  id: string,
  query: Partial<Record<string, string>>,
  reader: string,
) {
  const statement = await getStatementOnce(db, id);
  const { month, signOffs, warnings } = statement;
  const latest = await findLatestRevision(db, month);
  const replacedBy = latest && latest.id !== id ? { id: latest.id, revision: latest.revision } : null;
  return {
    ...{ id, signOffs, warnings, replacedBy },
    title: titleOf(statement),
    issue: describeIssue(statement),
    isLatest: !replacedBy,
    canSignOff: !replacedBy && !signOffs.some(({ by }) => by === reader),
    headlines: listHeadlines(statement),
    sections: listSections(statement).map((section) => ({
      ...section,
      tables: section.tables.map((table) => pageOfTable(table, query[table.id])),
    })),
  };
}

function pageOfTable({ rows, count, ...heading }: ViewTable, cursor = "") {
  const from = /^\d{1,9}$/.test(cursor) && Number(cursor) < count ? Number(cursor) : 0;
  const to = from + ROWS_PER_TABLE;
  return { ...heading, page: { data: rows(from, to), next: to < count ? String(to) : null } };
}

let lastRead: WeakRef<Statement> | undefined;

/** A large statement is slow to parse and never changes, so paging through it reads only its sign-offs again. */
async function getStatementOnce(db: Sql, id: string): Promise<Statement> {
  const cached = lastRead?.deref();
  if (cached?.id === id) return { ...cached, signOffs: await listSignOffs(db, id) };
  const statement = await getStatement(db, id);
  lastRead = new WeakRef(statement);
  return statement;
}
