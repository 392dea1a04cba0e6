// What a sweep reads waits here until it is compared, so a run that fails or is held has revoked nothing.

import { withoutErased } from "~/accounts/erased";
import { keyOf, lineageOf, payersAmong, toRow, toSighting } from "~/billing/facts/rows";
import { factRows, payersByAnchor, renewFactRows } from "~/accounts/facts";
import { lockFacts } from "~/billing/facts/locks";
import type { Fact } from "~/model/facts";
import { distinct, indexBy } from "~/model/collections";
import { order, type Sighting } from "~/model/ordering";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson, toJson } from "~db/json";

const ROWS_PER_READ = 500;

/** Stages what differs from the stored facts. What agrees only renews their times. */
export async function stage(tx: Sql, read: Sighting[]): Promise<void> {
  const sightings = await withoutErased(tx, read);
  await lockFacts(
    tx,
    sightings.map(({ fact }) => fact),
  );
  const ids = distinct(sightings.map(({ fact }) => fact.id));
  const stored = await factRows(tx, ids);
  const staged = indexBy(await stagedWhere(tx, "id", ids), ({ fact }) => keyOf(fact));
  const confirmed = new Map<string, ReturnType<typeof toRow>>();
  const differing = new Map<string, Sighting>();

  for (const seen of sightings) {
    const key = keyOf(seen.fact);
    const row = stored.get(key);
    const { outcome, kept, unsure } = order(row && toSighting(row), seen);
    if (row && outcome === "same") confirmed.set(key, toRow(kept, row.payer));
    if (outcome === "new" || unsure)
      differing.set(key, order(differing.get(key) ?? staged.get(key), seen).kept);
  }

  await renewFactRows(tx, [...confirmed.values()]);
  const payerOf = payersAmong(sightings.map(({ fact }) => fact));
  const rows = [...differing].map(([key, sighting]) => ({
    id: sighting.fact.id,
    kind: sighting.fact.kind,
    payer: payerOf(sighting.fact) ?? stored.get(key)?.payer ?? null,
    ...lineageOf(sighting.fact),
    sighting: toJson(sighting),
  }));
  await upsertAll(tx, "staged_facts", rows, {
    key: ["id", "kind"],
    set: ["payer", "anchor", "parent", "sighting"],
  });
}

export async function stagedWhere(db: Sql, column: "id" | "payer", values: string[]): Promise<Sighting[]> {
  const rows = await inChunks(values, (chunk) =>
    db.selectFrom("staged_facts").select("sighting").where(column, "in", chunk).execute(),
  );
  return rows.map(({ sighting }) => fromJson(sighting));
}

/** Walks the staged facts of one kind in batches. */
export async function* stagedOfKind(
  db: Sql,
  kind: Fact["kind"],
  { orphansOnly = false } = {},
): AsyncGenerator<Sighting[]> {
  const ofKind = db.selectFrom("staged_facts").select(["id", "sighting"]).where("kind", "=", kind);
  const query = orphansOnly ? ofKind.where("payer", "is", null) : ofKind;
  for (let after = ""; ; ) {
    const rows = await query.where("id", ">", after).orderBy("id").limit(ROWS_PER_READ).execute();
    const last = rows.at(-1);
    if (!last) return;
    yield rows.map(({ sighting }) => fromJson(sighting));
    after = last.id;
    await new Promise(setImmediate);
  }
}

/** The payers of the stored or staged facts with these anchors. */
export async function knownPayers(db: Sql, anchors: string[]): Promise<Map<string | null, string>> {
  return new Map([
    ...(await payersByAnchor(db, anchors)),
    ...(await payersByAnchor(db, anchors, "staged_facts")),
  ]);
}

/** Gives these staged facts the payer of what they hang from, where that is known. */
export async function adoptStaged(tx: Sql, orphans: Fact[]): Promise<void> {
  const payers = await knownPayers(tx, distinct(orphans.map((fact) => lineageOf(fact).parent)));
  for (const fact of orphans) {
    const payer = payers.get(lineageOf(fact).parent);
    const row = tx.updateTable("staged_facts").where("id", "=", fact.id).where("kind", "=", fact.kind);
    if (payer) await row.set({ payer }).execute();
  }
}

export async function unstage(tx: Sql, payers: string[]): Promise<void> {
  await inChunks(payers, (chunk) => tx.deleteFrom("staged_facts").where("payer", "in", chunk).execute());
}

export async function clearStaged(tx: Sql): Promise<void> {
  await tx.deleteFrom("staged_facts").execute();
}
