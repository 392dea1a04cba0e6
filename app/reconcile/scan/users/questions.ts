// What a scan asks when a file is ambiguous. A terminal and the dashboard ask, and a pipe stops with the cause.
import { z } from "zod";
import { type ColumnUse, scanConfigSchema } from "~/platform/config/scan";
import { AppError, isAppError } from "~/platform/errors";

export const answersSchema = scanConfigSchema.omit({ drafted: true }).extend({
  planValues: z.record(z.string(), z.string()).default({}),
});

/** `columns` is by heading, or by number for a heading that appears twice. */
export type Answers = z.infer<typeof answersSchema>;

export type Question = {
  text: string;
  /** How to answer on the command line. */
  flags: string;
  choices: { label: string; answer: Partial<Answers> }[];
};

export type ColumnPreview = { key: string; heading: string; use: string | null; samples: string[] };

/** Later answers win. A use that is given to another column is taken from the first. */
export function mergeAnswers(...all: Partial<Answers>[]): Answers {
  const merge = <Value>(records: (Record<string, Value> | undefined)[]) =>
    Object.fromEntries(new Map(records.flatMap((record) => Object.entries(record ?? {}))));
  const columns = new Map<string, ColumnUse>();
  for (const [key, use] of all.flatMap((answers) => Object.entries(answers.columns ?? {}))) {
    for (const [other, otherUse] of columns) if (use !== "ignore" && otherUse === use) columns.delete(other);
    columns.set(key, use);
  }
  return {
    sheet: all.findLast(({ sheet }) => sheet !== undefined)?.sheet,
    columns: Object.fromEntries(columns),
    values: merge(all.map(({ values }) => values)),
    planValues: merge(all.map(({ planValues }) => planValues)),
  };
}

/** A file that could not be read as it is. `preview` is empty until its table has been found. */
export class UnclearFileError extends AppError {
  constructor(
    readonly questions: Question[],
    readonly preview: ColumnPreview[] = [],
    /** `columns` if the table lacks a column that every list of users has. */
    field?: "columns",
  ) {
    super("invalid", questions.map(({ text, flags }) => `${text} ${flags}`.trim()).join("\n"), field);
  }
}

export const isUnclearFileError = (error: unknown): error is UnclearFileError =>
  isAppError(error) && "questions" in error;
