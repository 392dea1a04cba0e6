import type { ChosenHeadings } from "~/reconcile/watched-app/columns";
import type { FieldOptions } from "~/reconcile/watched-app/fields";
import type { Answers } from "./questions";

export type ExportReadOptions = FieldOptions & {
  planValues: Record<string, string>;
  /** The columns that flags name. Unlike those in `answers`, they must exist. */
  chosen: ChosenHeadings;
  ignored?: string[];
  answers?: Answers;
  now: number;
};
