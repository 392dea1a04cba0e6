// Lets Stripe's own subscriptions export stand in for its API in a scan.

import { type Catalog, planForPrice } from "~/model/catalog";
import type { DraftProduct } from "~/model/inference/offers";
import { createNameMatcher, wordsOf } from "~/model/inference/words";
import { formatDate } from "~/model/text";
import { DAY } from "~/model/time";
import { AppError, isAppError } from "~/platform/errors";
import type { StripeSide } from "../stripe-side";
import { doubtExport, hasOnlyActive, listUnseenNames, mayNameAnyPrice } from "./doubts";
import { type ExportSummary, storeExport, summariseExport } from "./facts";
import { type ExportColumns, findExportTable, HOW_TO_EXPORT } from "./table";

const CANNOT_SEE =
  "Stripe's side is its subscriptions export. A scan cannot see this way: one-time purchases and lifetime deals, invoices and whether they were paid, refunds, disputes, paused collection, a coupon's terms, when a payment first failed, or the metadata of customers and Checkouts. Scan with a read-only key to check those.";

export async function openStripeExport(bytes: Buffer, now: number): Promise<StripeSide> {
  const { table, summary } = await readExport(bytes, now);
  const { columns } = table;
  const { products, newestAt, firstRenewalAt } = summary;
  const isOld = firstRenewalAt !== null && firstRenewalAt < now - DAY;
  const doubt = isOld
    ? `Stripe's export was made before about ${formatDate(firstRenewalAt)}, when one of its subscriptions was due to renew. Payments and cancellations since then are missing.`
    : null;

  return {
    listProducts: async () => withLifetime(products),
    listDoubts: (rows, catalog) => [doubtExport(columns, summary, catalog, rows)],
    async applyConfig(configured) {
      const { catalog, notes } = matchProductNames(configured, columns, summary);
      const prices = products.flatMap((product) => product.prices);
      return { catalog, prices, notes };
    },
    async load(db) {
      await storeExport(table, summary, db, now);
      // The sheet holds a copy of the whole file, which the comparison does not need.
      table.sheet = { name: null, rows: () => [] };
      summary.rowCounts.clear();
      return {
        warnings: [CANNOT_SEE, ...describeGaps(columns, summary)],
        source: { kind: "export", asOf: newestAt, doubt },
        noCustomersHint:
          "of your users is in Stripe's export. Is that from the other mode, or another Stripe account?",
      };
    },
  };
}

async function readExport(bytes: Buffer, now: number) {
  try {
    const table = await findExportTable(bytes);
    return { table, summary: await summariseExport(table, now) };
  } catch (error) {
    throw isAppError(error)
      ? new AppError("invalid", `Cannot use the file after --stripe-export. ${error.message}`)
      : error;
  }
}

function describeGaps(columns: ExportColumns, summary: ExportSummary): string[] {
  const gaps = [
    hasOnlyActive(summary) &&
      "has only active subscriptions, so it may leave out trials, overdue payers and cancellations",
    columns.productName === undefined &&
      "has no Product column, so its plans are known only by their price ids",
    columns.currency === undefined && "has no Currency column, so no amounts are given",
  ].filter(Boolean);
  return gaps.length > 0 ? [`Stripe's export ${gaps.join(". It ")}. ${HOW_TO_EXPORT}`] : [];
}

/** The export has no one-time products, but rows that say "lifetime" must still be readable. */
function withLifetime(products: DraftProduct[]): DraftProduct[] {
  const [price] = products[0]?.prices ?? [];
  if (!price || products.some(({ name }) => wordsOf(name).includes("lifetime"))) return products;
  const id = "lifetime";
  const prices = [{ ...price, id, product: id, interval: null, unitAmount: null, metered: false }];
  return [...products, { id, name: "Lifetime", archived: false, assumed: true, prices }];
}

/** The export has no lookup keys, and may have no product ids. A plan that lists those is matched by its name. */
function matchProductNames(catalog: Catalog, columns: ExportColumns, { products }: ExportSummary) {
  const prices = products.flatMap((product) => product.prices);
  const findPlan = createNameMatcher(
    catalog.plans.flatMap((plan) => [plan.key, plan.name].map((name): [string, string] => [name, plan.key])),
  );
  const unlisted = products.flatMap(({ name, prices: own }) => {
    const isListed = (price: (typeof own)[number]) => planForPrice(catalog, price) !== "unknown";
    const siblings = products.flatMap((other) => (other.name === name ? other.prices.filter(isListed) : []));
    const [listed] = siblings.map((price) => planForPrice(catalog, price));
    const key = findPlan(name) ?? (typeof listed === "object" ? listed.key : undefined);
    return own.filter((price) => !isListed(price)).map(({ id }) => ({ id, name, key }));
  });

  const notes: string[] = [];
  const plans = catalog.plans.map((plan) => {
    const isHidden = listUnseenNames(plan, prices).some((name) => mayNameAnyPrice(name, columns));
    const own = isHidden ? unlisted.filter(({ key }) => key === plan.key) : [];
    for (const { id, name } of own)
      notes.push(`The price ${id} counts as ${plan.name}, going by its product "${name}".`);
    return own.length > 0 ? { ...plan, prices: [...plan.prices, ...own.map(({ id }) => id)] } : plan;
  });
  const defaultPlan = plans.find(({ key }) => key === catalog.defaultPlan.key) ?? catalog.defaultPlan;
  return { catalog: { ...catalog, plans, defaultPlan }, notes };
}
