import { stripErasedData } from "~/billing/accounts/erased";
import { distinct, indexBy } from "~/model/collections";
import type { Fact, Price } from "~/model/facts";
import { type ObservedFact, type OrderingResult, orderObservations } from "~/model/ordering";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson, textInJson } from "~db/json";
import { lockNames, requireExclusiveLock } from "~db/locks";
import { isSharedFact, lockFacts, skipLockedSharedFacts } from "./locks";
import { buildPayerResolver, type FactRow, factKey, toFactRow, toObservedFact } from "./rows";

export type StoreResult = OrderingResult & { previous: Fact | null; payer: string | null };

/** Rows that a plan would store, by `factKey`. Reads that are given them treat them as already stored. */
export type PendingFacts = Map<string, FactRow>;

export type FactPlan = { rows: PendingFacts; results: StoreResult[] };

type FactColumn = "id" | "payer" | "anchor" | "parent" | "email_key";

/** Corrects the result of a query for `column in values`, as if the pending rows were stored. */
export function withPendingFacts<Row extends Pick<FactRow, "id" | "kind">>(
  stored: Row[],
  column: FactColumn,
  values: string[],
  pending: PendingFacts,
): (Row | FactRow)[] {
  if (pending.size === 0 || values.length === 0) return stored;
  const wanted = new Set<string | null>(values);
  const rows: (Row | FactRow)[] = stored.filter((row) => !pending.has(factKey(row)));
  for (const row of pending.values()) if (wanted.has(row[column])) rows.push(row);
  return rows;
}

export async function loadFactsBy(
  db: Sql,
  column: FactColumn,
  values: string[],
  pending: PendingFacts = new Map(),
): Promise<FactRow[]> {
  const stored = await inChunks(values, (chunk) =>
    db.selectFrom("facts").selectAll().where(column, "in", chunk).execute(),
  );
  return withPendingFacts(stored, column, values, pending);
}

export async function loadFactRows(
  db: Sql,
  ids: string[],
  pending?: PendingFacts,
): Promise<Map<string, FactRow>> {
  return indexBy(await loadFactsBy(db, "id", distinct(ids), pending), factKey);
}

/** Orders each observed fact against the stored one, and returns the rows to write, added to `earlier`. */
export async function planFacts(db: Sql, arrived: ObservedFact[], earlier?: PendingFacts): Promise<FactPlan> {
  const observations = await stripErasedData(db, arrived);
  const facts = observations.map(({ fact }) => fact);
  await lockFacts(db, facts);
  const existing = await loadFactRows(
    db,
    facts.map(({ id }) => id),
    earlier,
  );
  const latest = new Map<string, ObservedFact>();
  for (const [key, row] of existing) latest.set(key, toObservedFact(row));
  const touched = new Map<string, ObservedFact>();

  const ordered = observations.map((incoming) => {
    const key = factKey(incoming.fact);
    const previous = latest.get(key);
    const ordering = orderObservations(previous, incoming);
    latest.set(key, ordering.kept);
    if (ordering.outcome !== "superseded") touched.set(key, ordering.kept);
    return { key, ordering, previous: previous?.fact ?? null };
  });

  const payerOf = buildPayerResolver(Array.from(latest.values(), ({ fact }) => fact));
  const rows: PendingFacts = new Map(earlier);
  const changed = Array.from(touched, ([key, kept]) => {
    const row = toFactRow(kept, payerOf(kept.fact) ?? existing.get(key)?.payer ?? null);
    rows.set(key, row);
    return row;
  });
  await adoptOrphans(db, changed, rows);
  const results = ordered.map(({ key, ordering: { kept, outcome, unsure }, previous }) => {
    const payer = (rows.get(key) ?? existing.get(key))?.payer ?? null;
    return { kept, outcome, unsure, previous, payer };
  });
  return { rows, results };
}

export async function commitFacts(tx: Sql, { rows, results }: FactPlan): Promise<void> {
  if (results.some(({ outcome, kept }) => outcome === "new" && isSharedFact(kept.fact)))
    requireExclusiveLock(tx);
  await writeFactRows(tx, [...rows.values()]);
}

/** Stores facts without settling their accounts. */
export async function storeObservedFacts(tx: Sql, observations: ObservedFact[]): Promise<void> {
  await commitFacts(tx, await planFacts(tx, observations));
}

export async function writeFactRows(tx: Sql, rows: FactRow[]): Promise<void> {
  await upsertAll(tx, "facts", await skipLockedSharedFacts(tx, rows), {
    key: ["id", "kind"],
    set: [
      "body",
      "payer",
      "anchor",
      "parent",
      "email_key",
      "search_text",
      "number_key",
      "subscribed_prices",
      "owed_currency",
      "owed_amount",
      "due_at",
      "unfinished",
      "true_at",
      "asked_at",
      "known_at",
      "replaced",
    ],
  });
}

/** Updates the timestamps of facts that were observed again unchanged. It touches no index. */
export async function refreshFactTimes(tx: Sql, rows: FactRow[]): Promise<void> {
  await upsertAll(tx, "facts", await skipLockedSharedFacts(tx, rows), {
    key: ["id", "kind"],
    set: ["true_at", "asked_at", "known_at", "replaced"],
  });
}

/** Stops sweeps from asking for an object that Stripe does not have. Storing its fact again undoes this. */
export async function markVanished(tx: Sql, { id, kind, known_at }: FactRow): Promise<void> {
  await tx
    .updateTable("facts")
    .set({ unfinished: 0 })
    .where("id", "=", id)
    .where("kind", "=", kind)
    .where("known_at", "=", known_at)
    .execute();
}

/** The payers of the facts with these anchors. */
export async function loadPayersByAnchor(
  db: Sql,
  anchors: string[],
  table: "facts" | "staged_facts" = "facts",
): Promise<Map<string | null, string>> {
  const rows = await inChunks(anchors, (chunk) =>
    db.selectFrom(table).select(["anchor", "payer"]).where("anchor", "in", chunk).execute(),
  );
  return new Map(rows.flatMap(({ anchor, payer }) => (payer === null ? [] : [[anchor, payer]])));
}

/** Assigns a payer to the payments, refunds and disputes that `changed` connects, whichever arrived first. */
async function adoptOrphans(db: Sql, changed: FactRow[], rows: PendingFacts): Promise<void> {
  let parents = distinct(changed.map((row) => (row.payer === null ? row.parent : row.anchor)));
  while (parents.length > 0) {
    await lockNames(db, parents);
    const orphans = (await loadFactsBy(db, "parent", parents, rows)).filter(({ payer }) => payer === null);
    const anchors = await loadFactsBy(db, "anchor", distinct(orphans.map(({ parent }) => parent)), rows);
    const payers = new Map(anchors.flatMap(({ anchor, payer }) => (payer === null ? [] : [[anchor, payer]])));
    const adopted = orphans.filter(({ parent }) => payers.has(parent));
    for (const row of adopted) rows.set(factKey(row), { ...row, payer: payers.get(row.parent) ?? null });
    parents = distinct(adopted.map(({ anchor }) => anchor));
  }
}

export async function listKnownPrices(db: Sql): Promise<Price[]> {
  const rows = await db
    .selectFrom("facts")
    .select("body")
    .where("payer", "is", null)
    .where("kind", "=", "price")
    .execute();
  return rows.map(({ body }) => fromJson(body)).filter((fact) => fact.kind === "price");
}

/** Returns at least one recurring price for each of these products that has one. */
export async function loadRecurringPrices(
  db: Sql,
  products: string[],
  pending: PendingFacts,
): Promise<Price[]> {
  if (products.length === 0) return [];
  const product = textInJson("body", "product");
  const firsts = await inChunks(products, (chunk) =>
    db
      .selectFrom("facts")
      .select(({ fn }) => fn.min("id").as("id"))
      .where("payer", "is", null)
      .where("kind", "=", "price")
      .where(product, "in", chunk)
      .where(textInJson("body", "interval"), "is not", null)
      .groupBy(product)
      .execute(),
  );
  const stored = await loadFactsBy(
    db,
    "id",
    firsts.map(({ id }) => id),
  );
  return [...stored, ...pending.values()]
    .flatMap(({ kind, body }) => (kind === "price" ? [fromJson(body)] : []))
    .filter((fact) => fact.kind === "price")
    .filter(({ interval, product }) => interval !== null && products.includes(product ?? ""));
}

/** The payments, refunds and disputes that are not yet traced to a payer. */
export async function listOrphanFacts(db: Sql): Promise<Fact[]> {
  const query = db.selectFrom("facts").select("body").where("payer", "is", null);
  return (await query.where("parent", "is not", null).execute()).map(({ body }) => fromJson(body));
}
