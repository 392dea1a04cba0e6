// Reads a word of the user's app that is not exactly a plan's key or name. It needs only the catalog, so a
// scan with no config, a scan after `init` and a watched app all read the same words.

import { type Catalog, planForPrice } from "../catalog";
import { distinct } from "../collections";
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
  const onlyPlanSold = (once: boolean) => {
    const sold = prices.filter(({ interval }) => (interval === null) === once);
    const [only, other] = distinct(sold.map((price) => planForPrice(catalog, price))).filter(
      (plan) => typeof plan === "object" && !plan.addon && plan !== catalog.defaultPlan && plan.days === null,
    );
    return typeof only === "object" && !other ? only.key : undefined;
  };

  // "lifetime" or "yearly" alone names the one plan that is sold that way.
  function byBilling(words: string[]): string | undefined {
    if (!coreOf(words).every((word) => isWordFor("deal", word))) return undefined;
    if (words.includes("lifetime")) return onlyPlanSold(true);
    return words.some((word) => PERIOD_WORDS.has(word)) ? onlyPlanSold(false) : undefined;
  }
  return (word) => byName(word) ?? byBilling(wordsOf(word));
}
