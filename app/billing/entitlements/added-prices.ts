// Prices that an admin adds to a plan in the dashboard.
import { listKnownPrices } from "~/billing/facts/store";
import { listPayersOfPrices } from "~/billing/facts/subscribers";
import { countWaitingByPrice } from "~/billing/findings/unknown-prices";
import { loadSettleContext } from "~/billing/settle/load";
import { settle } from "~/billing/settle/settle";
import { TOLERATED_GROWTH } from "~/model/access-change";
import { type AddedPrice, type Catalog, planByKey, planInFile, planName } from "~/model/catalog";
import { distinct, indexBy } from "~/model/collections";
import type { Price } from "~/model/facts";
import { formatCount } from "~/model/text";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Target } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { chunks } from "~db/batches";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import { resettleAll } from "./catalog-change";
import { compareCatalogs } from "./catalog-impact";
import { storeActiveCatalog } from "./catalog-store";

const PAYERS_PER_BATCH = 100;
/** So many payers are settled before the admin gets an answer. A worker settles the rest. */
const SETTLED_AT_ONCE = 2000;
const EXAMPLES = 3;

/** `mayTakeFrom` is the number of accounts from which the admin has agreed to take something. */
type Request = { price: string; actor: string; mayTakeFrom?: number };

export type PriceChange =
  | { isDone: true; gaining: number; losing: number; isSettled: boolean }
  | { isDone: false; losing: number; warning: string };

export async function addPriceToPlan(
  services: Services,
  request: Request & { plan: string },
): Promise<PriceChange> {
  const { db, clock } = services;
  const { price, plan, actor } = request;
  const catalog = await services.catalog(db.read);
  const known = await listKnownPrices(db.read);
  const fact = known.find(({ id }) => id === price);
  if (!fact && !(await countWaitingByPrice(db.read)).has(price))
    throw new AppError("not_found", "PaidUp knows no such price.");
  if (!planByKey(catalog, plan))
    throw new AppError("invalid", "The config in force has no such plan.", "plan");

  const inFile = planInFile(catalog, fact ?? { id: price, product: null, lookupKey: null, lookupKeys: [] });
  if (inFile !== "unknown") {
    const where = inFile === "ignored" ? "ignorePrices" : inFile.name;
    throw new AppError("conflict", `The config file lists ${price} under ${where}, and the file wins.`);
  }
  const earlier = catalog.addedPrices?.find((added) => added.price === price);
  if (earlier && planByKey(catalog, earlier.plan))
    throw new AppError(
      "conflict",
      `${earlier.actor} already added ${price} to ${planName(catalog, earlier.plan)}.`,
    );

  const added = { price, plan, actor, at: clock.now() };
  return changeAddedPrices(services, request, { action: "price.added", added, catalog, known });
}

export async function removeAddedPrice(services: Services, request: Request): Promise<PriceChange> {
  const catalog = await services.catalog(services.db.read);
  const added = catalog.addedPrices?.find(({ price }) => price === request.price);
  if (!added) throw new AppError("conflict", "This price is not one of those added here.");
  const known = await listKnownPrices(services.db.read);
  return changeAddedPrices(services, request, { action: "price.removed", added, catalog, known });
}

type Change = {
  action: "price.added" | "price.removed";
  added: AddedPrice;
  catalog: Catalog;
  known: Price[];
};

async function changeAddedPrices(
  services: Services,
  { price, actor, mayTakeFrom = 0 }: Request,
  { action, added, catalog, known }: Change,
): Promise<PriceChange> {
  const { db, clock } = services;
  const others = catalog.addedPrices?.filter((other) => other.price !== price) ?? [];
  const next = { ...catalog, addedPrices: action === "price.added" ? [...others, added] : others };

  // A trial offer's price belongs to the plan of the regular price.
  const offers = known.filter(({ trialOffers }) => trialOffers?.some(({ regular }) => regular.id === price));
  const payers = await listPayersOfPrices(db.read, [price, ...offers.map(({ id }) => id)]);
  const targets = payers.map((payer) => ({ payer }));
  const { gains, losses } = await assess(db.read, targets, catalog, next, clock.now());
  const counts = { gaining: gains.length, losing: losses.length };
  if (losses.length > mayTakeFrom * TOLERATED_GROWTH) {
    const what = distinct(losses.flatMap(({ loses }) => loses)).join(", ");
    const names = losses.slice(0, EXAMPLES).map(({ account }) => account);
    const whom = `${losses.length > EXAMPLES ? "such as " : ""}${names.join(", ")}`;
    const warning = `${formatCount(losses.length, "account")} (${whom}) would lose: ${what}.`;
    return { isDone: false, losing: losses.length, warning };
  }

  await db.write(async (tx) => {
    if (toJson(await services.catalog(tx)) !== toJson(catalog))
      throw new AppError("conflict", "The plans changed meanwhile. Look at them, and try again.");
    const now = clock.now();
    await storeActiveCatalog(tx, next);
    await recordAudit(tx, {
      at: now,
      actor,
      action,
      subject: price,
      details: { plan: added.plan, ...counts },
    });
    // This also reaches whoever bought the price just now, and finishes the work if this process dies.
    await resettleAll(tx, now);
  }, "exclusive");

  for (const batch of chunks(targets.slice(0, SETTLED_AT_ONCE), PAYERS_PER_BATCH)) {
    const requests = batch.map((target) => ({
      target,
      cause: { kind: "catalog" } as const,
      keepsLinks: true,
    }));
    await db.write(async (tx) => settle(tx, await loadSettleContext(tx, services), requests));
  }
  return { isDone: true, ...counts, isSettled: targets.length <= SETTLED_AT_ONCE };
}

async function assess(db: Sql, targets: Target[], catalog: Catalog, next: Catalog, now: number) {
  const changes = [];
  for (const batch of chunks(targets, PAYERS_PER_BATCH)) {
    changes.push(...(await compareCatalogs(db, batch, catalog, next, now, { keepsLinks: true })));
    await new Promise(setImmediate);
  }
  const accounts = [...indexBy(changes, ({ account }) => account).values()];
  return {
    gains: accounts.filter(({ direction }) => direction === "gain"),
    losses: accounts.filter(({ direction }) => direction === "loss"),
  };
}
