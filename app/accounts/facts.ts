import { type Billing, billingFrom } from "~/model/billing";
import { discountsIn, type Fact, type Price, pricesIn } from "~/model/facts";
import { distinct, groupBy, indexBy } from "~/model/collections";
import { type Ordering, order, type Sighting } from "~/model/ordering";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson } from "~db/json";
import { insistOnBeingAlone, lockNames } from "~db/locks";
import { withoutErased } from "./erased";
import { type FactRow, keyOf, payersAmong, toRow, toSighting } from "~/billing/facts/rows";
import { isShared, lockFacts, withoutBusyShared } from "~/billing/facts/locks";

export type Stored = Ordering & { previous: Fact | null; payer: string | null };

export async function factRows(db: Sql, ids: Iterable<string>): Promise<Map<string, FactRow>> {
  const rows = await inChunks(distinct(ids), (chunk) =>
    db.selectFrom("facts").selectAll().where("id", "in", chunk).execute(),
  );
  return indexBy(rows, keyOf);
}

/** Stores each sighting under the ordering rules, and says what became of it. It does not settle. */
export async function storeSightings(tx: Sql, arrived: Sighting[]): Promise<Stored[]> {
  const sightings = await withoutErased(tx, arrived);
  await lockFacts(
    tx,
    sightings.map(({ fact }) => fact),
  );
  const existing = await factRows(
    tx,
    sightings.map(({ fact }) => fact.id),
  );
  const latest = new Map([...existing].map(([key, row]) => [key, toSighting(row)]));
  const touched = new Map<string, Sighting>();

  const results = sightings.map((seen) => {
    const key = keyOf(seen.fact);
    const previous = latest.get(key);
    const ordering = order(previous, seen);
    if (ordering.outcome === "new" && isShared(seen.fact)) insistOnBeingAlone(tx);
    latest.set(key, ordering.kept);
    if (ordering.outcome !== "superseded") touched.set(key, ordering.kept);
    return { key, ordering, previous: previous?.fact ?? null };
  });

  const payerOf = payersAmong([...latest.values()].map(({ fact }) => fact));
  const rows = [...touched].map(([key, kept]) =>
    toRow(kept, payerOf(kept.fact) ?? existing.get(key)?.payer ?? null),
  );
  await writeFactRows(tx, rows);

  const payers = new Map([...existing.values(), ...rows].map((row) => [keyOf(row), row.payer]));
  for (const adopted of await adoptOrphans(tx, rows)) payers.set(keyOf(adopted), adopted.payer);
  return results.map(({ key, ordering, previous }) => ({
    ...ordering,
    previous,
    payer: payers.get(key) ?? null,
  }));
}

export async function writeFactRows(tx: Sql, rows: FactRow[]): Promise<void> {
  await upsertAll(tx, "facts", await withoutBusyShared(tx, rows), {
    key: ["id", "kind"],
    set: [
      "body",
      "payer",
      "anchor",
      "parent",
      "email_key",
      "search_text",
      "number_key",
      "unfinished",
      "true_at",
      "asked_at",
      "known_at",
      "replaced",
    ],
  });
}

/** For facts that were seen again as they are stored. It touches no index. */
export async function renewFactRows(tx: Sql, rows: FactRow[]): Promise<void> {
  await upsertAll(tx, "facts", await withoutBusyShared(tx, rows), {
    key: ["id", "kind"],
    set: ["true_at", "asked_at", "known_at", "replaced"],
  });
}

/** The payers of the facts with these anchors. */
export async function payersByAnchor(
  db: Sql,
  anchors: string[],
  table: "facts" | "staged_facts" = "facts",
): Promise<Map<string | null, string>> {
  const rows = await inChunks(anchors, (chunk) =>
    db.selectFrom(table).select(["anchor", "payer"]).where("anchor", "in", chunk).execute(),
  );
  return new Map(rows.flatMap(({ anchor, payer }) => (payer === null ? [] : [[anchor, payer]])));
}

/** Gives a payer to the payments, refunds and disputes that these rows connect, whichever came first. */
async function adoptOrphans(tx: Sql, rows: FactRow[]): Promise<Pick<FactRow, "id" | "kind" | "payer">[]> {
  const adopted: Pick<FactRow, "id" | "kind" | "payer">[] = [];
  let parents = distinct(rows.map((row) => (row.payer === null ? row.parent : row.anchor)));
  while (parents.length > 0) {
    await lockNames(tx, parents);
    const children = await inChunks(parents, (chunk) =>
      tx
        .selectFrom("facts")
        .select(["id", "kind", "payer", "anchor", "parent"])
        .where("parent", "in", chunk)
        .execute(),
    );
    const orphans = children.filter(({ payer }) => payer === null);
    const payers = await payersByAnchor(tx, distinct(orphans.map(({ parent }) => parent)));
    parents = [];
    for (const { id, kind, anchor, parent } of orphans) {
      const payer = payers.get(parent);
      if (!payer) continue;
      await tx.updateTable("facts").set({ payer }).where("id", "=", id).where("kind", "=", kind).execute();
      adopted.push({ id, kind, payer });
      if (anchor) parents.push(anchor);
    }
  }
  return adopted;
}

/** Loads the facts of many payers at once, and hands out the billing of any group of them. */
export class BillingLoader {
  #byPayer = new Map<string, Fact[]>();
  #shared = new Map<string, Fact>();
  #appClaims = new Map<string | null, string[]>();
  #wrongLinks: Billing["wrongLinks"] = [];

  constructor(private readonly db: Sql) {}

  async load(payers: string[]): Promise<void> {
    const wanted = payers.filter((payer) => !this.#byPayer.has(payer));
    const rows = await inChunks(wanted, (chunk) =>
      this.db.selectFrom("facts").select(["payer", "body"]).where("payer", "in", chunk).execute(),
    );
    const groups = groupBy(rows, ({ payer }) => payer);
    for (const payer of wanted)
      this.#byPayer.set(payer, groups.get(payer)?.map(({ body }) => fromJson(body)) ?? []);

    const claims = await inChunks(wanted, (chunk) =>
      this.db
        .selectFrom("app_rows")
        .select(["customer", "account_id"])
        .where("customer", "in", chunk)
        .execute(),
    );
    for (const [payer, named] of groupBy(claims, ({ customer }) => customer)) {
      this.#appClaims.set(
        payer,
        named.map(({ account_id }) => account_id),
      );
    }

    const undone = await inChunks(wanted, (chunk) =>
      this.db
        .selectFrom("wrong_links")
        .select(["payer", "account_id as account"])
        .where("payer", "in", chunk)
        .execute(),
    );
    this.#wrongLinks.push(...undone);

    const referenced = sharedKeysIn(wanted.flatMap((payer) => this.#byPayer.get(payer) ?? []));
    const missing = referenced.filter((key) => !this.#shared.has(keyOf(key)));
    for (const [key, row] of await factRows(
      this.db,
      missing.map(({ id }) => id),
    )) {
      this.#shared.set(key, fromJson(row.body));
    }
  }

  of(payers: string[]): Billing {
    const own = payers.flatMap((payer) => this.#byPayer.get(payer) ?? []);
    const shared = distinct(sharedKeysIn(own).map((key) => this.#shared.get(keyOf(key))));
    const claims = payers.flatMap(
      (payer) => this.#appClaims.get(payer)?.map((account) => ({ payer, account })) ?? [],
    );
    return billingFrom(
      [...own, ...shared],
      claims,
      this.#wrongLinks.filter(({ payer }) => payers.includes(payer)),
    );
  }
}

function sharedKeysIn(facts: Fact[]): Pick<Fact, "kind" | "id">[] {
  return [
    ...distinct(facts.flatMap(pricesIn)).map((id) => ({ kind: "price" as const, id })),
    ...distinct(facts.flatMap(discountsIn)).map((id) => ({ kind: "discount" as const, id })),
  ];
}

export async function loadBilling(db: Sql, payers: string[]): Promise<Billing> {
  const loader = new BillingLoader(db);
  await loader.load(payers);
  return loader.of(payers);
}

export async function knownPrices(db: Sql): Promise<Price[]> {
  const rows = await db
    .selectFrom("facts")
    .select("body")
    .where("payer", "is", null)
    .where("kind", "=", "price")
    .execute();
  return rows.map(({ body }) => fromJson(body)).filter((fact) => fact.kind === "price");
}
