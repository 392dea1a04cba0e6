// Sorts Stripe's products and prices into offers: the things that could each be a plan or an add-on.

import { distinct, groupBy } from "../collections";
import type { Price } from "../facts";
import { monthsIn } from "../intervals";
import { labelOf } from "../text";
import { coreOf, hasWordFor, isWordFor, wordsOf } from "./words";

export type DraftProduct = {
  id: string;
  name: string;
  archived: boolean;
  /** What Stripe calls one unit on invoices, such as "seat". */
  unitLabel?: string | null;
  /** The role that Firebase's Stripe extension gives to subscribers. */
  role?: string;
  /** Set if the source had no name for the product, so that `name` is an id. */
  unnamed?: boolean;
  /** Set if the source cannot show such a product. It is a plan only if rows name it. */
  assumed?: boolean;
  prices: (Price & { nickname?: string | null })[];
};

export type Offer = {
  /** The plan's key, if the offer becomes a plan. It depends only on the products. */
  key: string;
  name: string;
  /** The words of its name and, for a part of a product, of its prices' lookup keys and nicknames. */
  words: string[];
  /** The ids by which a config lists it. */
  listed: string[];
  products: DraftProduct[];
  prices: DraftProduct["prices"];
  once: boolean;
  /** Set if the offer is only some prices of a product. `label` is the words that set them apart. */
  part?: { of: Offer; label: string[] };
};

export const FREE = "free";
const MAX_KEY_LENGTH = 40;

const recurs = ({ interval }: Price) => interval !== null;
const costsNothing = (price: Price) => recurs(price) && price.unitAmount === 0 && !price.metered;

export const isFreeOfCharge = ({ prices }: Offer) => prices.length > 0 && prices.every(costsNothing);
export const isMetered = ({ prices }: Offer) => prices.length > 0 && prices.every(({ metered }) => metered);

export function listOffers(products: DraftProduct[]): Offer[] {
  const taken = new Set([FREE]);
  const sold = products.filter(({ prices }) => prices.length > 0);
  const wholes = [...groupBy(sold, familyOf).values()].map((family): Offer => {
    const name = nameFamily(family);
    const prices = family.flatMap((product) => product.prices);
    return {
      key: createPlanKey(family[0]?.role ?? name, taken),
      name,
      words: wordsOf(name),
      listed: family.map(({ id }) => id),
      products: family,
      prices,
      once: !prices.some(recurs),
    };
  });
  return wholes.flatMap((whole) => [whole, ...splitOff(whole, taken)]);
}

/** "Pro Monthly", "Pro Yearly" and "Pro (old)" are one plan. */
function familyOf({ id, name, role, prices }: DraftProduct): string {
  const words = wordsOf(name);
  if (!prices.some(recurs) || words.length === 0) return `id ${id}`;
  return role ? `role ${role}` : `name ${planWordsOf(words).join(" ")}`;
}

const planWordsOf = (words: string[]) => coreOf(words).filter((word) => word !== "old" && word !== "new");

function nameFamily(family: DraftProduct[]): string {
  const names = distinct(family.map(({ id, name }) => name.trim() || id));
  const [shortest = ""] = names.toSorted((a, b) => a.length - b.length);
  if (names.length === 1) return shortest;
  const kept = shortest.split(/[\s_()/–-]+/).filter((part) => planWordsOf(wordsOf(part)).length > 0);
  return kept.join(" ") || names.join(" or ");
}

/** Takes out of `whole` the prices that may be something else: a tier, a free plan or a one-time price. */
function splitOff(whole: Offer, taken: Set<string>): Offer[] {
  if (whole.once) return [];
  const labelOfPrice = (price: Offer["prices"][number]) => {
    const labels = [price.lookupKey, price.nickname].map((text) =>
      coreOf(wordsOf(text ?? "")).filter(
        (word) => !whole.words.includes(word) && !isWordFor("edition", word) && !/^(\d+|.)$/.test(word),
      ),
    );
    return (
      labels.find((words) => hasWordFor("tier", words)) ?? labels.find((words) => words.length > 0) ?? []
    );
  };
  const groups = groupBy(whole.prices, (price) => {
    const label = price.metered ? "" : labelOfPrice(price).join(" ");
    if (!recurs(price)) return `once ${label}`;
    return label || (costsNothing(price) ? "at no charge" : "");
  });
  const recurring = [...groups.values()].filter((prices) => prices.some(recurs));

  const parts = [...groups].flatMap(([group, prices]): Offer[] => {
    const once = !prices.some(recurs);
    if (group === "" || (!once && recurring.length < 2)) return [];
    const name = `${whole.name} ${labelOf(group.trim())}`;
    return [
      {
        key: createPlanKey(name, taken),
        name,
        words: wordsOf(name),
        listed: prices.map(({ id }) => id),
        products: whole.products,
        prices,
        once,
        part: { of: whole, label: wordsOf(group) },
      },
    ];
  });
  whole.prices = whole.prices.filter((price) => !parts.some((part) => part.prices.includes(price)));
  return parts;
}

function createPlanKey(name: string, taken: Set<string>): string {
  const words = name
    .toLowerCase()
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .match(/[a-z0-9]+/g);
  const base = words?.join("_").slice(0, MAX_KEY_LENGTH) ?? "plan";
  let key = base;
  for (let number = 2; taken.has(key); number++) key = `${base}_${number}`;
  taken.add(key);
  return key;
}

/** Returns a function for the lowest amount of some prices in the commonest currency, by month if they recur. */
export function createPricer(offers: Offer[]): (prices: Price[]) => number | null {
  const byCurrency = groupBy(
    offers.flatMap(({ prices }) => prices),
    ({ currency }) => currency,
  );
  const [currency] = [...byCurrency].sort(([, a], [, b]) => b.length - a.length)[0] ?? [];
  return (prices) => {
    const amounts = prices.flatMap(({ unitAmount, interval, metered, currency: own }) =>
      own === currency && unitAmount && !metered ? unitAmount / (interval ? monthsIn(interval) : 1) : [],
    );
    return amounts.length > 0 ? Math.min(...amounts) : null;
  };
}
