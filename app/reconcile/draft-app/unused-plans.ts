// A fix may have to write a plan that no row has yet. Its word is spelled as the app spells the others.
import type { Plan } from "~/model/catalog";
import { coreOf, isWordFor, wordsOf } from "~/model/inference/words";
import { fold } from "~/reconcile/watched-app/plan-values";
import type { DraftContext } from "./context";
import type { Store } from "./roles";
import { type Column, nameOf } from "./schema";

export const listPaidPlans = ({ catalog }: DraftContext) =>
  catalog.plans.filter((plan) => !plan.addon && plan !== catalog.defaultPlan);

/** Leaves out the company's name: what comes before a word such as "Pro", or what several plans begin with. */
function shorten({ key }: Plan, plans: Plan[]): string {
  const words = coreOf(wordsOf(key));
  const tier = words.findIndex((word) => isWordFor("tier", word));
  const isShared = words.length > 1 && plans.filter((plan) => wordsOf(plan.key)[0] === words[0]).length > 1;
  return words.slice(tier >= 0 ? tier : Number(isShared)).join("_") || key;
}

/** Adds the words to `paid`, and returns those that `app.planValues` needs. `values` are all that the column has. */
export function nameUnusedPlans(
  context: DraftContext,
  { plan, lookup }: Store & { plan: Column },
  paid: Map<string, string>,
  values: string[],
): Record<string, string> {
  const column = lookup?.name ?? plan;
  const plans = listPaidPlans(context);
  const named = [
    ...paid.values(),
    ...Object.values({ ...context.planValues, ...context.choices.planValues }),
  ];
  const unused = plans.filter(({ key }) => !named.includes(key));
  if (unused.length === 0) return {};
  if (column.allowed || column.kind !== "text" || column.unique || lookup) {
    const names = unused.map(({ name }) => name).join(", ");
    context.notes.push(
      `${nameOf(column)} has no value for ${names}, so a fix cannot give that. If it has one, add it under app.planValues.`,
    );
    return {};
  }

  const examples = paid.size > 0 ? [...paid.keys()] : values.filter((value) => fold(value) === "free");
  const all = (pattern: RegExp) => examples.length > 0 && examples.every((word) => pattern.test(word));
  const usesKeys =
    paid.size > 0 && [...paid].every(([word, key]) => wordsOf(word).join() === wordsOf(key).join());
  const isCapitalised = examples.length > 0 ? all(/^[A-Z]/) : column.plain.endsWith("name");
  function spell(plan: Plan): string {
    const short = shorten(plan, plans);
    const isUnique = plans.every((other) => other === plan || shorten(other, plans) !== short);
    const word = isUnique && !usesKeys ? short : plan.key;
    if (all(/^[A-Z][A-Z\d_]+$/)) return word.toUpperCase();
    return isCapitalised
      ? word.replace(/(^|_)(.)/g, (_, gap: string, letter: string) => (gap && " ") + letter.toUpperCase())
      : word;
  }
  const words = unused.map((plan) => ({ plan, word: spell(plan) })).filter(({ word }) => !paid.has(word));
  const list = words.map(({ plan, word }) => `"${word}" for ${plan.name}`).join(", ");
  if (list)
    context.notes.push(
      `No row shows the app's word for some plans, so a fix would write ${list}. If the app has other words, put them under app.planValues in place of these.`,
    );
  for (const { plan, word } of words) paid.set(word, plan.key);
  return Object.fromEntries(words.flatMap(({ plan, word }) => (word === plan.key ? [] : [[word, plan.key]])));
}
