// Writes an inferred catalog as the text of a first paidup.yaml.
import { stringify } from "yaml";
import type { InferredCatalog, InferredPlan } from "~/model/inference/catalog";
import { DEFAULT_LINKS } from "~/model/inference/link-keys";
import { isMetered, type Offer } from "~/model/inference/offers";
import { isNamedForSeats } from "~/model/inference/seats";
import { formatMoney } from "~/model/money";

const PRICES_SHOWN = 4;

const HEADER = `# Drafted from your Stripe products. Before you serve:
# - keep the plans in order, lowest first;
# - replace the features with the names that your app will check;
# - give a plan that is priced per seat "seats: { perUnit: 1 }";
# - mark what adds to a plan with "addon: true";
# - move the products that have nothing to do with access to ignorePrices.
plans:`;

const DEFAULTS = `
scan:
  drafted: true # A scan checks one-time products against your users. Remove this once the plans are right.

# The defaults:
policy:
  graceDays: 3
  onRefund: keep
  onDispute: revoke
reconcile:
  schedule: "0 3 * * *"
  repair: all
`;

export function draftConfig(catalog: InferredCatalog, link = DEFAULT_LINKS.link): string {
  const { free, plans, ignored } = catalog;
  const [freeOffer] = free;
  const hasSeats = plans.some(({ perSeat }) => perSeat);
  return [
    HEADER,
    "  free:",
    "    default: true",
    ...(freeOffer ? [`    name: ${quoteYaml(freeOffer.name)}`, `    prices: ${listPrices(free)}`] : []),
    "    features: { paid: false }",
    ...plans.flatMap((plan) => [
      `  ${quoteYaml(plan.main.key)}:`,
      `    name: ${quoteYaml(plan.main.name)}`,
      ...(plan.addon ? ["    addon: true"] : []),
      `    prices: ${listPrices(plan.offers)} # ${describePrices(plan.offers)}`,
      ...(plan.main.once ? ["    # days: 30 # without this, a purchase lasts for good"] : []),
      `    features: ${draftFeatures(plan, hasSeats)}`,
    ]),
    "",
    `ignorePrices: ${listPrices(ignored)}${ignored.length > 0 ? ` # ${ignored.map(({ name }) => quoteYaml(name)).join(", ")}` : ""}`,
    "",
    "link:",
    `  metadataKeys: [${link.metadataKeys.map(quoteYaml).join(", ")}]`,
    ...(link.clientReferenceId ? [] : ["  clientReferenceId: false"]),
    DEFAULTS,
  ].join("\n");
}

/** Lists products where it can, so that adding a price in Stripe needs no config change. */
function listPrices(offers: Offer[]): string {
  const own = offers.filter(({ part }) => !part || !offers.includes(part.of));
  return `[${own.flatMap(({ listed }) => listed.map(quoteYaml)).join(", ")}]`;
}

function draftFeatures({ main, addon, perSeat }: InferredPlan, hasSeats: boolean): string {
  if (addon && isMetered(main)) return "{}";
  if (addon) return hasSeats && isNamedForSeats(main) ? "{ seats: 1 }" : `{ ${quoteYaml(main.key)}: true }`;
  if (perSeat) return "{ paid: true, seats: { perUnit: 1 } }";
  // Without the feature, every seat in use would be over the limit.
  return hasSeats ? "{ paid: true, seats: true } # Stripe shows no limit on seats" : "{ paid: true }";
}

/** Product names are untrusted text. They must not break the YAML or be read as a `${VARIABLE}`. */
function quoteYaml(text: string): string {
  const plain = text.replace(/\s+/g, " ").replaceAll("${", "$ {");
  return /^[A-Za-z][\w -]*$/.test(plain) ? stringify(plain, { lineWidth: 0 }).trim() : JSON.stringify(plain);
}

function describePrices(offers: Offer[]): string {
  const prices = offers.flatMap((offer) => offer.prices);
  const shown = prices.slice(0, PRICES_SHOWN).map(({ unitAmount, currency, interval, metered }) => {
    const amount =
      unitAmount === null || !currency || metered
        ? "a varying amount"
        : formatMoney({ amount: Math.round(unitAmount), currency });
    if (!interval) return `${amount} once`;
    return interval.count === 1
      ? `${amount} a ${interval.unit}`
      : `${amount} every ${interval.count} ${interval.unit}s`;
  });
  const more = prices.length > PRICES_SHOWN ? ` and ${prices.length - PRICES_SHOWN} more` : "";
  const isArchived = offers.every(({ products }) => products.every(({ archived }) => archived));
  return `${isArchived ? "archived: " : ""}${shown.join(", ") || "any other price"}${more}`;
}
