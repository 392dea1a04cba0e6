// What the words in the name of a product, a price or a plan say about it.

const wordSet = (words: string) => new Set(words.split(" "));

const SYNONYMS: [RegExp, string][] = [
  [/\badd ?ons?\b/g, "addon"],
  [/\b(life time|for life|forever|ltd)\b/g, "lifetime"],
  [/\btop ?ups?\b/g, "topup"],
  [/\bset up\b/g, "setup"],
  [/\b(annual|annually)\b/g, "yearly"],
];

/** Splits a name into lower-case words, however it is spelled: "proAnnual" gives `pro` and `yearly`. */
export function wordsOf(name: string): string[] {
  const spaced = name
    .replace(/(\p{Ll})(\p{Lu})/gu, "$1 $2")
    .normalize("NFKD")
    .toLowerCase()
    .replace(/\p{M}/gu, "")
    .replaceAll("+", " plus ")
    .replace(/[^\p{L}\p{N}]+/gu, " ");
  const plain = SYNONYMS.reduce((text, [pattern, word]) => text.replace(pattern, word), spaced);
  return plain.split(" ").filter(Boolean);
}

export const PERIOD_WORDS = wordSet("monthly month mo yearly year yr quarterly weekly");
const FILLER_WORDS = wordSet(
  "plan tier subscription membership price prod product per billed billing usd eur gbp cad aud chf jpy inr brl legacy grandfathered",
);

/** Leaves out the words for how and when a plan is billed, which do not make it another plan. */
export const coreOf = (words: string[]) =>
  words.filter((word) => !PERIOD_WORDS.has(word) && !FILLER_WORDS.has(word) && !/^(v\d+|20\d\d)$/.test(word));

const VOCABULARY = {
  tier: wordSet(
    "starter basic lite essential essentials standard plus pro professional premium team teams business growth scale enterprise ultimate advanced agency personal individual solo hobby bronze silver gold platinum",
  ),
  addon: wordSet("addon extra additional overage usage support storage sso saml"),
  seat: wordSet(
    "seat seats user users member members license licenses licence licences editor editors agent agents",
  ),
  /** An earlier or discounted edition of a plan. */
  edition: wordSet(
    "legacy old new grandfathered early bird adopter adopters founder founders founding beta launch original promo discount discounted sale black friday regular default student nonprofit",
  ),
  /** Sold once, and used up or delivered. */
  goods: wordSet(
    "credit credits token tokens topup mug shirt tshirt hoodie sticker stickers swag merch fee setup onboarding consulting consultation workshop donation tip gift shipping",
  ),
  pass: wordSet("pass day days week weeks month months year years monthly yearly weekly"),
  /** Words that may stand beside "lifetime" without naming what is sold. */
  deal: wordSet("lifetime deal access license licence offer special one time once payment appsumo"),
};

export const isWordFor = (kind: keyof typeof VOCABULARY, word: string) => VOCABULARY[kind].has(word);

export const hasWordFor = (kind: keyof typeof VOCABULARY, words: string[]) =>
  words.some((word) => isWordFor(kind, word));

/** These words say nothing by themselves, even if only one name has them. */
const isVague = (word: string) =>
  /^(\d+|.|free|no|not|none|plan|tier|price|prod|paid|unpaid|active|trial|user|member|true|false)$/.test(
    word,
  );

const includesAll = (words: string[], wanted: string[]) => wanted.every((word) => words.includes(word));

/**
 * Returns a function that finds what a word of the user's app names: `pro`, `PRO` and `pro_annual` all name
 * "Acme Pro". It finds nothing if two things fit, or if the word has more to it, as `pro_expired` has.
 */
export function createNameMatcher<Value>(names: [name: string, value: Value][]) {
  const entries = names.map(([name, value]) => ({ words: wordsOf(name), value }));
  type Entry = (typeof entries)[number];
  const only = (found: Entry[]) =>
    found.every(({ value }) => value === found[0]?.value) ? found[0] : undefined;

  function findContaining(wanted: string[]): Entry | undefined {
    if (wanted.every(isVague)) return undefined;
    const found = entries.filter(({ words }) => includesAll(words, wanted));
    const plain = found.filter(({ words }) => !hasWordFor("addon", words) && !words.includes("lifetime"));
    // "Acme Pro" is meant, and not "Acme Pro Plus".
    const shortest = found.filter(({ words }) => {
      const core = coreOf(words);
      return wanted.includes(core.at(-1) ?? "") && found.every((other) => includesAll(other.words, core));
    });
    return only(found) ?? only(plain) ?? only(shortest);
  }

  return (text: string): Value | undefined => {
    const words = wordsOf(text);
    const core = coreOf(words);
    const findSame = (wanted: string[], reduce = (own: string[]) => own) =>
      only(entries.filter((entry) => wanted.length > 0 && reduce(entry.words).join("") === wanted.join("")));
    const withoutLifetime = core.filter((word) => word !== "lifetime");
    const found =
      findSame(words) ??
      findSame(core, coreOf) ??
      findContaining(words) ??
      findContaining(core) ??
      findSame(withoutLifetime, coreOf) ??
      findContaining(withoutLifetime);
    return found?.value;
  };
}
