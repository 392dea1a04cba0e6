// Parses an export of users into rows that can be compared with Stripe. What is ambiguous becomes a question.

import { ColumnTally, describeUnreadableColumn, withoutUnreadableColumns } from "~/model/app/table";
import { planByKey } from "~/model/catalog";
import { groupBy } from "~/model/collections";
import { formatCount } from "~/model/text";
import { AppError, isAppError } from "~/platform/errors";
import { parseSheets } from "../files";
import { AccessReader, PAST_DUE_REASON } from "./access";
import { askAboutColumn, askForMeaning, askWhichDecides } from "./access-questions";
import { findDateOrder, toYearFirst } from "./dates";
import { findLayout, listUsedColumns, MAX_PLAN_WORDS, previewColumns } from "./layout";
import type { Layout } from "./layout/roles";
import type { ExportReadOptions } from "./options";
import { type ColumnPreview, isUnclearFileError, UnclearFileError } from "./questions";
import { UserList } from "./user-list";
import { createUserRowReader, type UserRow } from "./user-row";

export type UserExport = {
  rows: UserRow[];
  /** The heading that was read for each role. */
  columns: Record<string, string>;
  ignoredColumns: string[];
  /** Absent for the watched app, whose query names its columns. */
  preview?: ColumnPreview[];
  /** Set if some of the app's rows may be hidden, so that a missing row is no evidence. */
  mayLackRows?: true;
  sheet: string | null;
  /** What was not checked. */
  notes: string[];
};

export async function readUserExport(bytes: Buffer, given: ExportReadOptions): Promise<UserExport> {
  // An answer may name a plan that the catalog has lost since, and is then asked again.
  const answered = Object.entries(given.answers?.planValues ?? {}).filter(
    ([, key]) => planByKey(given.catalog, key)?.addon === false,
  );
  const options = { ...given, planValues: { ...given.planValues, ...Object.fromEntries(answered) } };
  const layout = await findLayout(await parseSheets(bytes), options);
  try {
    return await readUsers(layout, options);
  } catch (error) {
    if (!isAppError(error)) throw error;
    // A wrong guess at a column may be the cause, so the columns are shown with any error.
    const questions = isUnclearFileError(error)
      ? error.questions
      : [{ text: error.message, flags: "", choices: [] }];
    throw new UnclearFileError(questions, previewColumns(layout));
  }
}

async function readUsers(layout: Layout, options: ExportReadOptions): Promise<UserExport> {
  const { table, named } = layout;
  const access = new AccessReader(layout, options);
  const toRow = createUserRowReader(layout, access, options);
  const endColumn = layout.fields.find(({ role }) => role === "period_end")?.index;
  const dateOrder = endColumn === undefined ? null : await findDateOrder(table, endColumn);
  const users = new UserList(layout, options);
  const tally = new ColumnTally();
  let deleted = 0;

  for await (const tableRow of table.rows()) {
    const { cells } = tableRow;
    if (endColumn !== undefined) cells[endColumn] = toYearFirst(cells[endColumn] ?? "", dateOrder);
    const row = toRow(tableRow);
    if (access.unknown.size > MAX_PLAN_WORDS)
      throw new UnclearFileError([...access.unknown.values()].slice(-1).map(askAboutColumn));
    if (row === "deleted") deleted += 1;
    if (row === null || row === "deleted") continue;
    // A column that was only found by its heading must not stop the scan, so its bad values become findings.
    const cell = row.fields.unreadable?.find(({ role }) => named.has(role));
    if (cell) {
      const where = `Row ${row.number} has ${JSON.stringify(cell.value)} in the column "${cell.column}".`;
      throw new AppError("invalid", `${where} ${cell.why}`);
    }
    tally.add(row);
    users.add(row, cells[layout.columns.status ?? -1] ?? "");
  }

  const goesByStatus = layout.statusDecides || users.hasHistory || access.main.kind === "status";
  const questions = [
    ...[...access.unknown.values()].map((example) => askForMeaning(example, access.main, options.catalog)),
    ...[...access.contradictions.values()]
      .filter(({ column }) => column.kind !== "status" || !goesByStatus)
      .map((example) => askWhichDecides(example, access.main)),
  ];
  if (questions.length > 0) throw new UnclearFileError(questions);

  const shape = { hasHistory: false, unreadableColumns: tally.listUnreadableColumns() };
  const rows = users.list().map((row) => withoutUnreadableColumns(row, shape));
  if (rows.length === 0) throw new AppError("invalid", "The file has headings, but no users under them.");
  // No row shows that the app looks at the status, so a late payer has the plan in their row.
  if (!goesByStatus) for (const row of rows) if (row.unjudged === PAST_DUE_REASON) row.unjudged = undefined;

  const isRead = (role: string) => !shape.unreadableColumns.some((cell) => cell.role === role);
  const used = listUsedColumns(layout).filter(({ role }) => isRead(role));
  const preview = previewColumns(layout);
  const headingsOf = (columns: { index: number }[]) =>
    columns.map(({ index }) => table.headings[index]).join(", ");
  return {
    rows,
    columns: Object.fromEntries(
      [...groupBy(used, ({ role }) => role)].map(([role, all]) => [role, headingsOf(all)]),
    ),
    ignoredColumns: preview.filter(({ use }) => use === null || !isRead(use)).map(({ heading }) => heading),
    preview,
    sheet: table.sheet.name,
    notes: [
      ...(deleted > 0 ? [`Left out: ${formatCount(deleted, "deleted row")}.`] : []),
      ...shape.unreadableColumns.map(describeUnreadableColumn),
    ],
  };
}
