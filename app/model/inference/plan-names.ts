// Reads a word of the user's app that is not exactly a plan's key or name. It needs only the catalog, so a
// scan with no config, a scan after `init` and a watched app all read the same words.

import { type Catalog, type Plan, planForPrice } from "../catalog";
import type { Price, PriceNames } from "../facts";
import { coreOf, createNameMatcher, isWordFor, PERIOD_WORDS, wordsOf } from "./words";

/** Returns a function that gives the key of the one base plan that a word can mean. */
export function createPlanNameMatcher(
  catalog: Catalog,
  planValues: Record<string, string>,
  prices: (PriceNames & Partial<Pick<Price, "interval">>)[],
): (word: string) => string | undefined {
  const bases = catalog.plans.filter(({ addon }) => !addon);
  const byName = createNameMatcher([
    ...bases.flatMap(({ key, name }): [string, string][] => [
      [key, key],
      [name, key],
    ]),
    ...Object.entries(planValues),
  ]);
  const listSold = (once: boolean) =>
    bases.filter(
      (plan) =>
        plan !== catalog.defaultPlan &&
        plan.days === null &&
        prices.some((price) => (price.interval === null) === once && planForPrice(catalog, price) === plan),
    );
  const only = ([plan, other]: Plan[]) => (other ? undefined : plan?.key);

  // "lifetime" or "yearly" alone names the one plan that is sold that way.
  function byBilling(words: string[]): string | undefined {
    if (!coreOf(words).every((word) => isWordFor("deal", word))) return undefined;
    if (!words.includes("lifetime"))
      return words.some((word) => PERIOD_WORDS.has(word)) ? only(listSold(false)) : undefined;
    const [once, recurring] = [listSold(true), listSold(false)];
    const deals = once.filter(({ name }) => wordsOf(name).some((word) => /^(deal|appsumo)$/.test(word)));
    return only(once) ?? only(once.filter((plan) => recurring.includes(plan))) ?? only(deals);
  }
  // The id of a price that no plan lists is no name for a plan, whatever words it has.
  return (word) => (/^(price|prod)_/.test(word) ? undefined : (byName(word) ?? byBilling(wordsOf(word))));
}
