// Decides which of an app's statuses give access, and which words a fix writes.
import { distinct } from "~/model/collections";
import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import { createPlanParser, fold, isEmptyCell } from "~/reconcile/watched-app/plan-values";
import { type DraftContext, decide, shellWord } from "./context";
import { MAX_VALUES, type ValueCount } from "./reader";
import { type Column, nameOf } from "./schema";

export type StatusRule = {
  column: Column;
  /** The values that give access. */
  granting: (string | null)[];
  /** What a fix writes to give access, and to take it. They are undefined if the column has no such value. */
  active?: string;
  ended?: string | null;
  /** Stripe's own words that a fix writes as they are, because the app reads them as PaidUp does. */
  kept: string[];
  /** False too if the app has no such status, since what it does then is not known. */
  deniesPastDue: boolean;
};

/** A framework's own rule. Any other status gives no access. */
export type KnownStatuses = { granting: string[]; ended: string; words: string[] };

const ACTIVE_WORDS = ["active", "paid", "subscribed"];
const TRIAL_WORDS = ["trialing", "trialling", "trial", "on_trial", "in_trial"];
const ENDED_WORDS = ["canceled", "cancelled", "deleted", "expired", "ended", "inactive", "free", "none"];
const PAST_DUE = /^past[ _-]?due$/i;
/** The values of `:status` besides `active` and `canceled`, by whether they come with a paid plan. */
const WITH_PLAN = ["trialing", "past_due"];
const WITHOUT_PLAN = ["unpaid", "paused", "incomplete", "incomplete_expired"];

function findAnswer({ choices }: DraftContext, word: string | null): boolean | undefined {
  return Object.entries(choices.statusValues ?? {}).find(
    ([given]) => fold(given) === fold(word ?? "null"),
  )?.[1];
}

/** Undefined for a word that apps treat differently, or that is not known. */
export function givesAccess(context: DraftContext, word: string | null): boolean | undefined {
  const answer = findAnswer(context, word);
  if (answer !== undefined || word === null) return answer ?? false;
  if (TRIAL_WORDS.includes(fold(word))) return true;
  if (ENDED_WORDS.includes(fold(word))) return false;
  const meaning = createPlanParser(context.catalog, {}, "status")(word);
  return meaning === undefined ? undefined : meaning === null;
}

export function askAboutStatus(
  context: DraftContext,
  column: Column,
  { value, count }: ValueCount,
): Promise<boolean> {
  const pair = (answer: string) => `--value ${shellWord(`${value ?? "null"}=${answer}`)}`;
  const subject = `${nameOf(column)} is ${value === null ? "empty beside a paid plan" : JSON.stringify(value)}`;
  const isPastDue = PAST_DUE.test(value ?? "");
  const otherwise = isPastDue
    ? {
        value: true,
        note: `Apps differ on ${value}. The query assumes that the app still gives access then.`,
      }
    : {
        value: false,
        note: `${nameOf(column)} allows "${value}", which no row has. The query assumes that it gives no access.`,
      };
  return decide(context, {
    text: `${subject} in ${formatCount(count, "row")}. Does the app give access then?`,
    choices: [
      { label: "Yes", value: true },
      { label: "No", value: false },
    ],
    flag:
      isPastDue || count === 0
        ? pair(otherwise.value ? "no_access" : "access")
        : `${pair("access")} or ${pair("no_access")}`,
    otherwise: isPastDue || count === 0 ? otherwise : undefined,
  });
}

/** With `decides` false, the app goes by another column, so nothing is asked. */
export async function draftStatusRule(
  context: DraftContext,
  column: Column,
  { known, decides }: { known?: KnownStatuses; decides: boolean },
): Promise<StatusRule> {
  const counts = await context.reader.countValues(column.sql, column.table.sql);
  if (counts.length > MAX_VALUES)
    throw new AppError(
      "invalid",
      `${nameOf(column)} has too many values to be a status. Name another with --status-column, or none.`,
    );
  const inUse = distinct(counts.map(({ value }) => value));
  const isUpper = inUse.length > 0 && inUse.every((word) => /^[A-Z_]+$/.test(word));
  const spell = (word: string) => (isUpper ? word.toUpperCase() : word);
  const accepted = distinct([...inUse, ...(column.allowed ?? known?.words ?? [])]);
  // A later row may have one of Stripe's words that no row has today.
  const isOpen = !column.allowed && !known && column.kind === "text";
  const foreseen = isOpen ? ["active", ...WITH_PLAN].map(spell) : [];

  const granting: string[] = [];
  for (const value of distinct([...accepted, ...foreseen])) {
    const count = counts.find((each) => each.value === value)?.count ?? 0;
    const byRule = known?.words.includes(value) ? known.granting.includes(value) : undefined;
    const gives =
      findAnswer(context, value) ??
      byRule ??
      givesAccess(context, value) ??
      (decides
        ? await askAboutStatus(count > 0 ? context : { ...context, ask: undefined }, column, { value, count })
        : PAST_DUE.test(value));
    if (gives) granting.push(value);
  }

  const first = (words: string[], among: string[]) =>
    words.flatMap((word) => among.filter((each) => fold(each) === word))[0];
  const lasting = granting.filter(
    (word) => accepted.includes(word) && !TRIAL_WORDS.includes(fold(word)) && !/due|cancel/i.test(word),
  );
  const denying = accepted.filter((word) => !granting.includes(word));
  const fallback = isOpen && givesAccess(context, "canceled") === false ? spell("canceled") : undefined;
  const nullGives = findAnswer(context, null) === true;
  return {
    column,
    granting: [...granting.sort(), ...(nullGives ? [null] : [])],
    active: first(ACTIVE_WORDS, lasting) ?? lasting[0] ?? first(["active"], granting),
    ended:
      first([known?.ended ?? "canceled", ...ENDED_WORDS], denying) ??
      fallback ??
      denying.find((word) => isEmptyCell(word) || !WITHOUT_PLAN.includes(fold(word))) ??
      (column.nullable && !nullGives ? null : undefined),
    deniesPastDue: denying.some((word) => PAST_DUE.test(word)) || findAnswer(context, "past_due") === false,
    kept: [
      ...WITH_PLAN.filter((word) => accepted.includes(word) && granting.includes(word)),
      ...WITHOUT_PLAN.filter((word) => denying.includes(word)),
    ],
  };
}
