// The app's own words for its plans.
import type { Catalog } from "~/model/catalog";
import type { AccessKind } from "./columns";

const NOTHING = [
  "",
  "null",
  "\\n",
  "nil",
  "none",
  "n/a",
  "#n/a",
  "na",
  "nan",
  "undefined",
  "(null)",
  "<null>",
  "-",
  "–",
  "—",
];

const UNPAID_WORDS: Record<AccessKind, string[]> = {
  plan: ["free"],
  paid: ["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "free", "unpaid"],
  status: [
    "free",
    "inactive",
    "canceled",
    "cancelled",
    "expired",
    "unpaid",
    "paused",
    "incomplete",
    "incomplete_expired",
  ],
};

/** None for a plan column, where "1" may be any plan's id. `past_due` is in no list: apps differ on it. */
const PAID_WORDS: Record<AccessKind, string[]> = {
  plan: [],
  paid: ["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "paid"],
  status: ["active", "trialing", "paid", "subscribed"],
};

const fold = (word: string) => word.normalize("NFKC").trim().toLowerCase();

export const isNothing = (cell: string | null) => NOTHING.includes(fold(cell ?? ""));

/** Reads a cell as a plan's key, as null for "paid, on some plan", or as undefined if the word is unknown. */
export function planReader(catalog: Catalog, planValues: Record<string, string>, kind: AccessKind) {
  const free = catalog.defaultPlan.key;
  const bases = catalog.plans.filter(({ addon }) => !addon);
  const meaning = (key: string) => (kind === "plan" || key === free ? key : null);
  // Later entries win: the config over the plans' own names, and those over the common words.
  const entries: [string, string | null][] = [
    ...[...NOTHING, ...UNPAID_WORDS[kind]].map((word): [string, string] => [word, free]),
    ...PAID_WORDS[kind].map((word): [string, null] => [word, null]),
    ...bases.flatMap(({ key, name, prices }) =>
      [...prices, name].map((word): [string, string | null] => [word, meaning(key)]),
    ),
    ...bases.map(({ key }): [string, string | null] => [key, meaning(key)]),
    ...Object.entries(planValues).map(([word, key]): [string, string | null] => [word, meaning(key)]),
  ];
  const plans = new Map(entries.map(([word, plan]) => [fold(word), plan]));
  return (cell: string | null) => plans.get(fold(cell ?? ""));
}
