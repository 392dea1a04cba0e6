// How an app spells true and false in its paid flag.
import { AppError } from "~/platform/errors";
import { parseFlag } from "~/reconcile/watched-app/plan-values";
import type { Reader } from "./reader";
import { type Column, nameOf } from "./schema";
import { literal } from "./sql";

export type FlagWords = { yes: string; no: string };

const FLAG_PAIRS = [
  ["yes", "no"],
  ["y", "n"],
  ["t", "f"],
  ["1", "0"],
];

/** Returns SQL, or undefined if the column takes booleans. */
export async function findFlagWords(reader: Reader, column: Column): Promise<FlagWords | undefined> {
  const values = (await reader.countValues(column.sql, column.table.sql)).flatMap(({ value }) => value ?? []);
  const strange = values.find((value) => parseFlag(value) === undefined);
  if (strange !== undefined)
    throw new AppError(
      "invalid",
      `${nameOf(column)} has ${JSON.stringify(strange)}, which is neither true nor false. Name another column with --paid-column, or none.`,
    );
  // SQLite keeps whatever it is given, such as the 't' and 'f' of older Rails.
  const isWords = values.some((value) => !/^[01]$/.test(value));
  if (column.kind === "boolean" && !(reader.dialect === "sqlite" && isWords)) return undefined;
  if (column.kind === "number" && !isWords) return { yes: "1", no: "0" };
  const words = [...values, ...(column.allowed ?? [])];
  const pair = FLAG_PAIRS.find((each) => words.some((word) => each.includes(word.toLowerCase()))) ?? [
    "true",
    "false",
  ];
  const spell = (flag: boolean) =>
    words.find((word) => word !== "" && parseFlag(word) === flag) ?? pair[flag ? 0 : 1] ?? "";
  return { yes: literal(reader, spell(true)), no: literal(reader, spell(false)) };
}
