// The questions about an export's plan, paid and status columns.
import type { Catalog } from "~/model/catalog";
import { formatCount } from "~/model/text";
import type { ColumnUse, ValueMeaning } from "~/platform/config/scan";
import type { AccessKind } from "~/reconcile/watched-app/plan-values";
import { quoteCell } from "../files/cells";
import type { Question } from "./questions";

/** `key` is what an answer calls the column. */
export type AccessColumn = { kind: AccessKind; index: number; heading: string; key: string };

/** The first of `rows` rows that raise one question. */
export type Example = { column: AccessColumn; cell: string; row: number; rows: number };
export type Contradiction = Example & { mainCell: string };

const useAs = (label: string, { key }: AccessColumn, use: ColumnUse) => ({
  label,
  answer: { columns: { [key]: use } },
});

function describeExample({ column, cell, row, rows }: Example): string {
  const more =
    rows > 1 ? `, and ${formatCount(rows - 1, "more row")} ${rows > 2 ? "are" : "is"} like it` : "";
  return `Row ${row} has ${quoteCell(cell)} in the column "${column.heading}"${more}.`;
}

export function askForMeaning(example: Example, main: AccessColumn, catalog: Catalog): Question {
  const { column, cell } = example;
  const plans = catalog.plans.filter(({ addon }) => !addon);
  const means = (label: string, meaning: ValueMeaning) => ({
    label,
    answer: { values: { [cell]: meaning } },
  });
  const ownChoices =
    column.kind === "plan"
      ? plans.map(({ key, name }) => ({ label: `The plan ${name}`, answer: { planValues: { [cell]: key } } }))
      : [
          means(
            main.kind === "plan" ? "They get the plan that their row names" : "They have access",
            "access",
          ),
          means("They have no access", "no_access"),
        ];
  return {
    text: `${describeExample(example)} What does that mean?`,
    flags:
      column.kind === "plan"
        ? `Say so with --plan-value ${quoteCell(`${cell}=PLAN`)}, or under app.planValues. The plans are ${plans.map(({ key }) => key).join(", ")}.`
        : `Say so with --value ${quoteCell(`${cell}=MEANING`)}. The meanings are access, no_access, exempt and not_judged.`,
    choices: [
      ...ownChoices,
      means("They have access, and are not meant to pay through Stripe", "exempt"),
      means("Do not judge these users", "not_judged"),
      ...(column === main
        ? []
        : [useAs(`The column "${column.heading}" has no effect on access`, column, "ignore")]),
    ],
  };
}

/** For a column whose unknown words are too many to ask about. */
export function askAboutColumn({ column, cell, row }: Example): Question {
  return {
    text: `The column "${column.heading}" has many values that are no plan or status, such as ${quoteCell(cell)} in row ${row}.`,
    flags: `Pass --ignore-column ${quoteCell(column.key)}, or name the right column with --${column.kind}-column.`,
    choices: [useAs("Leave this column out", column, "ignore")],
  };
}

export function askWhichDecides(example: Contradiction, main: AccessColumn): Question {
  const { column, mainCell } = example;
  return {
    text: `${describeExample(example)} But its "${main.heading}" is ${quoteCell(mainCell)}, so it is unclear whether this user has access. Which column does your app go by?`,
    flags: `Pass --${main.kind}-column alone to go by that, or --${column.kind}-column too to need both.`,
    choices: [
      useAs(
        `Both: "${main.heading}" counts only if "${column.heading}" gives access too`,
        column,
        column.kind,
      ),
      useAs(`Only "${main.heading}"`, column, "ignore"),
      useAs(`Only "${column.heading}"`, main, "ignore"),
    ],
  };
}
