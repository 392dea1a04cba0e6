import { type Billing, buildBilling } from "~/model/billing";
import { distinct, groupBy } from "~/model/collections";
import {
  customerAccountOf,
  discountsIn,
  type Fact,
  pricesIn,
  productsBesideSubscriptions,
} from "~/model/facts";
import { isShared, type StoredLink } from "~/model/links";
import { factsOfAccount } from "~/model/shared-customers";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { loadArchives, type StoredArchive } from "./archives";
import { factKey } from "./rows";
import { loadFactRows, loadRecurringPrices, type PendingFacts, withPendingFacts } from "./store";

/** Loads the facts of many payers at once, and builds the `Billing` for any group of them. */
export class BillingLoader {
  #byPayer = new Map<string, { facts: Fact[] } & Pick<Billing, "appClaims" | "wrongLinks">>();
  #shared = new Map<string, Fact>();
  #recurringByProduct = new Map<string | null, Fact>();

  /** A settle asks for one payer's `Billing` several times. */
  #built = new Map<string, Billing>();
  #archivedKeys = new Set<string>();
  /** The archives of the loaded payers, by payer. They are read only if `skipsArchived` is given. */
  readonly archives = new Map<string, StoredArchive>();

  /** `skipsArchived` chooses the payers whose archived sales are left unread. */
  constructor(
    private readonly db: Sql,
    readonly pending: PendingFacts = new Map(),
    private readonly skipsArchived?: (payer: string) => boolean,
  ) {}

  async load(payers: string[]): Promise<void> {
    const { db, pending } = this;
    const wanted = payers.filter((payer) => !this.#byPayer.has(payer));
    if (wanted.length === 0) return;
    const stored = await this.#loadRows(wanted);
    const rowsOf = groupByPayer(withPendingFacts(stored, "payer", wanted, pending));
    const loaded = wanted.map((payer) => {
      const facts = rowsOf(payer).map(({ body }) => fromJson(body));
      return { payer, facts, ids: distinct([payer, ...facts.map(customerAccountOf)]) };
    });
    const claims = await inChunks(distinct(loaded.flatMap(({ ids }) => ids)), (chunk) =>
      db
        .selectFrom("app_rows")
        .select(["customer as payer", "account_id as account"])
        .where("customer", "in", chunk)
        .$narrowType<{ payer: string }>()
        .execute(),
    );
    const wrongLinks = await inChunks(wanted, (chunk) =>
      db
        .selectFrom("wrong_links")
        .select(["payer", "account_id as account"])
        .where("payer", "in", chunk)
        .execute(),
    );

    const claimsOf = groupByPayer(claims);
    const wrongLinksOf = groupByPayer(wrongLinks);
    for (const { payer, facts, ids } of loaded) {
      const appClaims = ids.flatMap(claimsOf).map(({ account }) => ({ payer, account }));
      this.#byPayer.set(payer, { facts, appClaims, wrongLinks: wrongLinksOf(payer) });
    }

    const all = loaded.flatMap(({ facts }) => facts);
    const missing = sharedKeysIn(all)
      .filter((key) => !this.#shared.has(factKey(key)))
      .map(({ id }) => id);
    for (const [key, row] of await loadFactRows(db, missing, pending))
      this.#shared.set(key, fromJson(row.body));

    const products = distinct(all.flatMap(productsBesideSubscriptions));
    for (const price of await loadRecurringPrices(db, products, pending))
      this.#recurringByProduct.set(price.product, price);
  }

  async #loadRows(payers: string[]) {
    const all = this.db.selectFrom("facts").select(["id", "kind", "payer", "body", "archived"]);
    const groups = groupBy(payers, (payer) => this.skipsArchived?.(payer) ?? false);
    const read = (skips: boolean, query: typeof all) =>
      inChunks(groups.get(skips) ?? [], (chunk) => query.where("payer", "in", chunk).execute());
    const rows = (await read(false, all)).concat(await read(true, all.where("archived", "is", null)));
    if (!this.skipsArchived) return rows;

    for (const row of rows) if (row.archived !== null) this.#archivedKeys.add(factKey(row));
    // An archive always leaves a sale out, so new payers are known to have none.
    const buyers = distinct(
      rows.map(({ kind, payer }) => (kind === "invoice" || kind === "checkout" ? payer : null)),
    );
    for (const [payer, archive] of await loadArchives(this.db, buyers)) this.archives.set(payer, archive);
    return rows;
  }

  /** Whether some of the payer's facts were left unread. */
  isPartial(payer: string): boolean {
    return this.archives.has(payer) && this.skipsArchived?.(payer) === true;
  }

  /** The payer's loaded facts that are marked as archived. */
  archivedFactsOf(payer: string): Fact[] {
    return this.#factsOf(payer).filter((fact) => this.#archivedKeys.has(factKey(fact)));
  }

  of(payers: string[]): Billing {
    const [only] = payers;
    const isCached = only !== undefined && payers.length === 1 && this.#byPayer.has(only);
    const billing =
      (isCached && this.#built.get(only)) || this.#build(payers, (payer) => this.#factsOf(payer));
    if (isCached) this.#built.set(only, billing);
    return billing;
  }

  /** The account's part of each linked payer, and all of each payer in `others`. */
  ofAccount(account: string, links: StoredLink[], others: string[] = []): Billing {
    const payers = distinct([...links.map(({ payer }) => payer), ...others]);
    if (!links.some(isShared)) return this.of(payers);
    return this.#build(payers, (payer) => {
      const link = links.find((each) => each.payer === payer);
      return link ? factsOfAccount(this.#factsOf(payer), link, account) : this.#factsOf(payer);
    });
  }

  #factsOf(payer: string): Fact[] {
    return this.#byPayer.get(payer)?.facts ?? [];
  }

  #build(payers: string[], factsOf: (payer: string) => Fact[]): Billing {
    let own: Fact[] = [];
    const appClaims = [];
    const wrongLinks = [];
    for (const payer of payers) {
      own = own.concat(factsOf(payer));
      appClaims.push(...(this.#byPayer.get(payer)?.appClaims ?? []));
      wrongLinks.push(...(this.#byPayer.get(payer)?.wrongLinks ?? []));
    }
    const products = this.#recurringByProduct.size > 0 ? own.flatMap(productsBesideSubscriptions) : [];
    const recurring = distinct(products.map((id) => this.#recurringByProduct.get(id)));
    const shared = distinct(sharedKeysIn(own).map((key) => this.#shared.get(factKey(key))));
    return buildBilling(own.concat(recurring, shared), appClaims, wrongLinks);
  }
}

export async function loadBilling(db: Sql, payers: string[]): Promise<Billing> {
  const loader = new BillingLoader(db);
  await loader.load(payers);
  return loader.of(payers);
}

function groupByPayer<Row extends { payer: string | null }>(rows: Row[]): (payer: string) => Row[] {
  const groups = groupBy(rows, ({ payer }) => payer);
  return (payer) => groups.get(payer) ?? [];
}

function sharedKeysIn(facts: Fact[]): Pick<Fact, "kind" | "id">[] {
  const [prices, discounts] = [new Set<string>(), new Set<string>()];
  for (const fact of facts) {
    for (const id of pricesIn(fact)) prices.add(id);
    for (const id of discountsIn(fact)) discounts.add(id);
  }
  return [
    ...[...prices].map((id) => ({ kind: "price" as const, id })),
    ...[...discounts].map((id) => ({ kind: "discount" as const, id })),
  ];
}
