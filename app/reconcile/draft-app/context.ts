// What every step of a draft needs, and its one way of asking.
import type { Catalog } from "~/model/catalog";
import type { PriceNames } from "~/model/facts";
import { AppError } from "~/platform/errors";
import type { Reader } from "./reader";
import type { Table } from "./schema";

/** The roles that a flag can give to a column. */
export type ChosenRole = "email" | "customer" | "plan" | "paid" | "status" | "quantity" | "periodEnd";

/** What the user has said by flags. A column named `none` means that there is no such column. */
export type DraftChoices = {
  table?: string;
  accountTable?: string;
  columns?: Partial<Record<ChosenRole, string>>;
  /** The plan's key for each of the app's words. */
  planValues?: Record<string, string>;
  /** Whether each status gives access. */
  statusValues?: Record<string, boolean>;
};

export type DraftOptions = {
  database: string;
  catalog: Catalog;
  /** Those that the config has already. */
  planValues: Record<string, string>;
  prices: PriceNames[];
  choices: DraftChoices;
  /** Returns the index of the answer. It is absent if nobody can be asked. */
  ask?: (question: string, labels: string[]) => Promise<number>;
};

export type DraftContext = DraftOptions & {
  reader: Reader;
  tables: Table[];
  /** What the user should know about the draft. */
  notes: string[];
};

type Question<Value> = {
  text: string;
  choices: { label: string; value: Value }[];
  /** How to answer with flags. */
  flag: string;
  /** What to draft if nobody can be asked. Without it, the draft stops. */
  otherwise?: { value: Value; note: string };
};

export async function decide<Value>(
  { ask, notes }: DraftContext,
  { text, choices, flag, otherwise }: Question<Value>,
): Promise<Value> {
  const choice =
    ask &&
    choices[
      await ask(
        text,
        choices.map(({ label }) => label),
      )
    ];
  if (choice) return choice.value;
  if (!otherwise) throw new AppError("invalid", `${text} Answer with ${flag}.`);
  notes.push(`${otherwise.note} To change that, run this again with ${flag}.`);
  return otherwise.value;
}

/** Quotes a flag's value for a shell, if it needs that. */
export const shellWord = (word: string) =>
  /^[\w.=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

export const listFlags = (flag: string, values: string[]) =>
  values.map((value) => `${flag} ${shellWord(value)}`).join(" or ");
