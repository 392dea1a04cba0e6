// Finds the table of users in a file: its sheet or delimiter, its headings, and what each column is for.
import { distinct } from "~/model/collections";
import { type AppError, isAppError } from "~/platform/errors";
import { ACCESS_KINDS, parseFlag } from "~/reconcile/watched-app/plan-values";
import type { Sheet } from "../../files/sheet";
import type { ExportReadOptions } from "../options";
import { type ColumnPreview, isUnclearFileError, type Question, UnclearFileError } from "../questions";
import { meaningOfStatus } from "../statuses";
import { findHeadedSheets, noHeadingsError } from "./headings";
import { chooseRoles, type Layout } from "./roles";
import {
  columnKey,
  describeColumn,
  listExamples,
  ownColumnOf,
  sampleValues,
  surveyTable,
  type Table,
} from "./table";

const MAX_COLUMNS_NAMED = 40;
/** A column with more different values than this holds no plan or status. */
export const MAX_PLAN_WORDS = 20;

export async function findLayout(sheets: Sheet[], options: ExportReadOptions): Promise<Layout> {
  const { chosen, answers } = options;
  const named = [...Object.values(chosen), ...Object.keys(answers?.columns ?? {})];
  const wanted = sheets.filter(({ name }) => name === answers?.sheet);
  const layouts: Layout[] = [];
  const errors: { error: AppError; sheet: string | null }[] = [];
  for (const headed of await findHeadedSheets(wanted.length > 0 ? wanted : sheets, named)) {
    try {
      layouts.push(chooseLayout(await surveyTable(headed), options));
    } catch (error) {
      if (!isAppError(error)) throw error;
      errors.push({ error, sheet: headed.sheet.name });
    }
  }

  const unclear = errors.filter(({ error }) => isUnclearFileError(error) && !error.field);
  const names = distinct([
    ...layouts.map(({ table }) => table.sheet.name),
    ...unclear.map(({ sheet }) => sheet),
  ]);
  if (names.length > 1) throw new UnclearFileError([askForSheet(names)]);
  if (layouts[0]) return layouts[0];
  throw (unclear[0] ?? errors[0])?.error;
}

function chooseLayout(table: Table, options: ExportReadOptions): Layout {
  const questions: Question[] = [];
  const layout = chooseRoles(table, options, questions);
  const { columns, subscription } = layout;
  // What was taken for the headings is a title, if the columns that matter have nothing above them.
  if (Object.values(columns).some((index) => index !== undefined && !table.headings[index]))
    throw noHeadingsError();
  const hasAccess = ACCESS_KINDS.some((kind) => columns[kind] !== undefined);
  const hasIdentity = distinct([columns.id, columns.email, columns.customer, subscription]).length > 0;
  if (hasAccess && hasIdentity && questions.length === 0) return layout;

  const missing = hasAccess ? (hasIdentity ? undefined : askForIdentity(layout)) : askForAccess(layout);
  throw new UnclearFileError(missing ? [missing] : questions, previewColumns(layout), missing && "columns");
}

export function listUsedColumns({
  columns,
  subscription,
  fields,
  further,
}: Layout): { role: string; index: number }[] {
  const main = Object.entries({ ...columns, subscription }).flatMap(([role, index]) =>
    index === undefined ? [] : [{ role, index }],
  );
  return [...main, ...fields, ...further];
}

/** A column of JSON is left out, since its fields are listed. */
export function previewColumns(layout: Layout): ColumnPreview[] {
  const { table } = layout;
  const used = listUsedColumns(layout);
  const parents = new Set(
    [...table.headings.keys()].slice(table.width).map((index) => ownColumnOf(table, index)),
  );
  return table.headings.flatMap((heading, index) => {
    const use = used.find((column) => column.index === index)?.role ?? null;
    if (!use && (!heading || parents.has(index))) return [];
    return [{ key: columnKey(table, index), heading, use, samples: listExamples(table, index) }];
  });
}

function listUnused(layout: Layout): number[] {
  const used = listUsedColumns(layout).map(({ index }) => index);
  return layout.table.headings.flatMap((heading, index) =>
    heading && !used.includes(index) && listExamples(layout.table, index).length > 0 ? [index] : [],
  );
}

const describeColumns = ({ headings }: Table) =>
  `The columns are: ${headings.filter(Boolean).slice(0, MAX_COLUMNS_NAMED).join(", ")}.`;

function askForAccess(layout: Layout): Question {
  const { table } = layout;
  const choices = listUnused(layout).flatMap((index) => {
    const values = distinct(sampleValues(table, index));
    if (values.length > MAX_PLAN_WORDS || values.some((value) => /^\{"|@|^\d{4}-|^\d{10}/.test(value)))
      return [];
    const isFlag = values.every((value) => parseFlag(value) !== undefined);
    const use = isFlag
      ? "paid"
      : values.some(meaningOfStatus) && !values.includes("free")
        ? "status"
        : "plan";
    return [
      {
        label: describeColumn(table, index),
        answer: { columns: { [columnKey(table, index)]: use } },
      } as const,
    ];
  });
  return {
    text: `No column says which plan a user has, or whether they paid. ${describeColumns(table)} If your app keeps that in another table, export that table.`,
    flags: "Otherwise name the column with --plan-column, --paid-column or --status-column.",
    choices: choices.slice(0, MAX_COLUMNS_NAMED),
  };
}

function askForIdentity(layout: Layout): Question {
  const { table } = layout;
  return {
    text: `No column has an email, a Stripe customer or an account id. ${describeColumns(table)}`,
    flags: "If one has the id that your app gives to Stripe, name it with --id-column.",
    choices: listUnused(layout)
      .slice(0, MAX_COLUMNS_NAMED)
      .map((index) => ({
        label: `The account's id is in ${describeColumn(table, index)}`,
        answer: { columns: { [columnKey(table, index)]: "id" } },
      })),
  };
}

function askForSheet(names: string[]): Question {
  return {
    text: `${names.length > 2 ? "All of" : "Both"} ${names.map((name) => `"${name}"`).join(" and ")} list users. Which one says what your app gives now?`,
    flags: "Name it with --sheet.",
    choices: names.map((sheet) => ({ label: sheet, answer: { sheet } })),
  };
}
