// Tells add-ons from plans by what they are sold with.

import { distinct, sum } from "../collections";
import { formatCount } from "../text";
import { isMetered, type Offer } from "./offers";
import { type Company, formatShare, type SalesTally } from "./sales";
import { coreOf, isWordFor } from "./words";

/** With fewer customers, a second subscription to what is named like a plan is a double billing. */
const MIN_CUSTOMERS_DESPITE_NAME = 3;

const ownWordsOf = (offer: Offer) => offer.part?.label ?? offer.words;
const countCustomers = (companies: Company[]) => sum(companies.map(({ customers }) => customers));

/** What an offer's name and prices suggest. */
type Look = "addon" | "plan" | "neither";

function lookOf(offer: Offer, offers: Offer[]): Look {
  const words = coreOf(ownWordsOf(offer));
  // In "Storage Basic" and "Storage Max", "storage" is the business and not an add-on.
  const isBrand = (word: string) =>
    !/^(addon|extra|additional)$/.test(word) &&
    offers.some((other) => other !== offer && other.words.includes(word));
  if (isMetered(offer) || words.some((word) => isWordFor("addon", word) && !isBrand(word))) return "addon";
  // "Acme Pro" and "Team seat" are named as plans, and "Advanced Reports" is not.
  const last = words.findLast((word) => !isWordFor("seat", word) && !/^\d+$/.test(word));
  return isWordFor("tier", last ?? "") ? "plan" : "neither";
}

/** Returns the add-ons among the subscription offers, each with the evidence as a clause. */
export function findAddons(offers: Offer[], tally: SalesTally): Map<Offer, string> {
  const scores = new Map(offers.map((offer) => [offer, scoreAsPlan(offer, lookOf(offer, offers), tally)]));
  const compare = (a: Offer, b: Offer) =>
    (scores.get(a) ?? []).map((score, index) => score - (scores.get(b)?.[index] ?? 0)).find(Boolean) ?? 0;

  // The likeliest plans are decided first, so that a plan is never an add-on to its own add-on.
  const addons = new Map<Offer, string>();
  for (const offer of offers.toSorted((a, b) => compare(b, a))) {
    const isBase = (other: Offer) => offers.includes(other) && !addons.has(other);
    const all = [...tally.of(offer).company.values()];
    const onSame = all.filter((company) =>
      company.onSame.some((other) => isBase(other) && compare(other, offer) > 0),
    );
    const onOther = all.filter(
      (company) =>
        !onSame.includes(company) &&
        company.onOther.some((other) => isBase(other) && compare(other, offer) >= 0),
    );
    const beside = countCustomers([...onSame, ...onOther]);
    const alone = countCustomers(all) - beside;

    // What gives a paid plan to those who have nothing else is a plan, whatever else it is sold with.
    const paidAlone = sum(all.map((each) => ([...onSame, ...onOther].includes(each) ? 0 : each.withPaidRow)));
    if (paidAlone > 1 && paidAlone * 2 >= beside) continue;

    if (
      isSoldAsAddon(offer, lookOf(offer, offers), { beside, alone, onSame: countCustomers(onSame) }, tally)
    ) {
      const share =
        alone > 0 ? formatShare(beside, beside + alone, "customer") : formatCount(beside, "customer");
      addons.set(offer, `${alone > 0 ? "" : "only ever "}sold beside a plan, to ${share}`);
    } else if (ownWordsOf(offer).includes("addon")) addons.set(offer, "named as one");
  }
  return addons;
}

/** Of two offers that are sold together, the one with the higher first differing score is the plan. */
function scoreAsPlan(offer: Offer, look: Look, tally: SalesTally): number[] {
  const companies = [...tally.of(offer).company.values()];
  const isSoldAlone = companies.some(({ onSame, onOther }) => onSame.length + onOther.length === 0);
  // An add-on goes with several plans, and those never go with each other.
  const partners = distinct(companies.flatMap(({ onSame, onOther }) => [...onSame, ...onOther]));
  const signs = [tally.isNamedByRows(offer), look !== "addon", look === "plan", isSoldAlone];
  return [...signs.map(Number), -partners.length];
}

function isSoldAsAddon(
  offer: Offer,
  look: Look,
  { beside, alone, onSame }: Record<"beside" | "alone" | "onSame", number>,
  tally: SalesTally,
): boolean {
  if (beside === 0) return false;
  if (look === "plan") {
    const isEnough = onSame > 0 || beside >= MIN_CUSTOMERS_DESPITE_NAME;
    return alone * MIN_CUSTOMERS_DESPITE_NAME <= beside && isEnough && !tally.isNamedByRows(offer);
  }
  // A table of subscriptions has rows for add-ons too, so a row that names the offer does not settle it.
  if (tally.isNamedByRows(offer)) return alone === 0 && (beside > 1 || look === "addon");
  if (look === "addon" && !isMetered(offer)) return alone <= beside * 2;
  const rowsNamePlans = tally.rowsByPlan !== null && !tally.rowsByPlan.has(null);
  return alone * (rowsNamePlans ? 1 : 2) <= beside;
}
