// Infers a config from Stripe's data and the app's rows, for a scan that has none and for `paidup init`.

import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { type InferredCatalog, inferCatalog } from "~/model/inference/catalog";
import { DEFAULT_LINKS, LinkKeyTally } from "~/model/inference/link-keys";
import { type DraftProduct, FREE, listOffers, type Offer } from "~/model/inference/offers";
import { increment, type PlanCounts, SalesTally } from "~/model/inference/sales";
import { formatCount } from "~/model/text";
import { parseConfig } from "~/platform/config/config";
import { draftConfig } from "~/platform/config/draft";
import type { Sql } from "~db/database";
import { isJudged } from "../compare/coverage";
import { createPayerMatcher } from "../compare/match";
import { forEachPayer, listPayers } from "../compare/payers";
import type { UserRow } from "../users/user-row";

const MAX_PLANS_NAMED = 12;
const MAX_NOTES = 20;
/** Enough to find the metadata keys, at a fraction of the time that a large account would take. */
const SAMPLED_PAYERS = 10_000;

export type Inference = {
  offers: Offer[];
  inferred: InferredCatalog;
  /** The text of a paidup.yaml, and its catalog. */
  draft: string;
  catalog: Catalog;
  /** Words of the rows that the catalog alone cannot read. */
  planValues: Record<string, string>;
  /** What was inferred and from what, as sentences. */
  notes: string[];
};

/** A shop may have hundreds of products. */
export function limitNotes(notes: string[]): string[] {
  const rest = notes.length - MAX_NOTES;
  return rest > 1
    ? [...notes.slice(0, MAX_NOTES), `${formatCount(rest, "more note")} of this kind are left out.`]
    : notes;
}

function toInference(offers: Offer[], inferred: InferredCatalog, now: number, links = DEFAULT_LINKS) {
  const draft = draftConfig(inferred, links.link);
  const notes = [...limitNotes(inferred.notes), ...links.notes];
  return { offers, inferred, draft, catalog: parseConfig(draft).catalogFor(now), planValues: {}, notes };
}

/** The catalog with which to read the rows for the first time. */
export function inferFromProducts(products: DraftProduct[], now: number): Inference {
  const offers = listOffers(products);
  return toInference(offers, inferCatalog(offers), now);
}

/** `rows` were read with the catalog of `first`. Without them, it infers what Stripe's data alone shows. */
export async function inferFromSales(
  { offers, catalog }: Inference,
  facts: Sql,
  rows: UserRow[] | null,
  now: number,
): Promise<Inference> {
  const payers = await listPayers(facts);
  const matcher = rows && createPayerMatcher(rows, catalog);
  const links = await inferLinkKeys(facts, payers, matcher);

  const rowsByPlan: PlanCounts | null = rows && new Map();
  for (const row of rows ?? []) if (rowsByPlan && isJudged(row)) increment(rowsByPlan, row.plan);
  const sales = new SalesTally(offers, now, rowsByPlan);
  const planOf = (row?: UserRow) => (row && isJudged(row) && !row.fields.exempt ? row.plan : undefined);
  await forEachPayer(facts, payers, (payer, billing, loader) => {
    const found = matcher?.match(payer, billing, links.link);
    if (!found) return sales.add(billing);
    for (const { row, part } of found.matches)
      sales.add(part ? loader.ofAccount(part.account, [part.link]) : billing, planOf(row));
  });

  const inferred = inferCatalog(offers, sales);
  // In a table of subscriptions, the row of an add-on gives no plan.
  const named = inferred.plans.filter(({ main, addon }) => addon && sales.isNamedByRows(main));
  const planValues = Object.fromEntries(named.map(({ main }) => [main.name, FREE]));
  return { ...toInference(offers, inferred, now, links), planValues };
}

async function inferLinkKeys(
  facts: Sql,
  payers: string[],
  matcher: ReturnType<typeof createPayerMatcher> | null,
) {
  const keys = new LinkKeyTally(matcher?.hasId ?? null);
  const step = Math.ceil(payers.length / SAMPLED_PAYERS);
  const sample = payers.filter((_, index) => index % step === 0);
  await forEachPayer(facts, sample, (payer, billing) =>
    keys.add(billing, matcher?.listKnownIds(payer, billing)),
  );
  return keys.infer();
}

/** A catalog that lists every price, so that Stripe is read far enough back to find every one-time purchase. */
export function withEveryPrice({ catalog, offers }: Inference): Catalog {
  const prices = distinct(offers.flatMap((offer) => offer.prices.map(({ id }) => id)));
  return { ...catalog, plans: [{ ...catalog.defaultPlan, prices }] };
}

/** The catalog to judge by. In it, a purchase that may or may not give a plan is not expected to give one. */
export function withoutUndecided({ catalog, inferred }: Inference): Catalog {
  // A price's own id is matched before its product, so this overrules the plan that lists the product.
  const undecided = inferred.undecided.flatMap(({ offer }) => offer.prices.map(({ id }) => id));
  return { ...catalog, ignorePrices: [...catalog.ignorePrices, ...undecided] };
}

export function describeInference({ inferred, notes }: Inference): string[] {
  const names = inferred.plans.flatMap(({ main, addon }) => (addon || main.once ? [] : main.name));
  const named =
    names.length > MAX_PLANS_NAMED ? "" : ` From the lowest, the subscriptions are: ${names.join(", ")}.`;
  return [
    `There is no config, so the plans were inferred from Stripe's products and how they are sold.${names.length > 1 ? named : ""}`,
    ...notes,
    ...limitNotes(
      inferred.undecided.flatMap(({ offer, wasSold }) =>
        wasSold
          ? `"${offer.name}" is sold once, and the data does not show that it gives a plan, so no buyer is expected to have one.`
          : [],
      ),
    ),
  ];
}
