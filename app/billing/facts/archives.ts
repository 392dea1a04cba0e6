// The reads and writes that mark a payer's old facts as archived. `app/model/archive.ts` chooses them.
import { type Archive, saleIdsIn } from "~/model/archive";
import { distinct, groupBy } from "~/model/collections";
import type { Fact } from "~/model/facts";
import { chunks, inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson, toJson } from "~db/json";
import { tryLockName } from "~db/locks";

export type StoredArchive = { summary: Archive; inputsHash: string };

/** `archive` is null if the payer no longer has one. */
export type ArchiveChange = { payer: string; archive: StoredArchive | null; added: Fact[]; removed: Fact[] };

export async function loadArchives(db: Sql, payers: string[]): Promise<Map<string, StoredArchive>> {
  const rows = await inChunks(payers, (chunk) =>
    db.selectFrom("fact_archives").selectAll().where("payer", "in", chunk).execute(),
  );
  return new Map(
    rows.map(({ payer, summary, inputs_hash }) => [
      payer,
      { summary: fromJson(summary), inputsHash: inputs_hash },
    ]),
  );
}

/** Whether any of the facts belongs to an archived sale. */
export async function refersToArchived(db: Sql, facts: Fact[]): Promise<boolean> {
  const rows = await inChunks(distinct(facts.flatMap(saleIdsIn)), (chunk) =>
    db
      .selectFrom("facts")
      .select("archived")
      .where((is) => is("id", "in", chunk).or("anchor", "in", chunk))
      .execute(),
  );
  return rows.some(({ archived }) => archived !== null);
}

/** The facts must be stored already, and the payers' accounts locked. */
export async function commitArchives(tx: Sql, changes: ArchiveChange[]): Promise<void> {
  for (const { payer, archive, added, removed } of changes) {
    // A write that holds the payer has read its facts and waits for the account. It will archive them itself.
    if (!(await tryLockName(tx, payer))) continue;
    await markFacts(tx, added, 1);
    await markFacts(tx, removed, null);
    if (!archive) await tx.deleteFrom("fact_archives").where("payer", "=", payer).execute();
    else {
      const row = { payer, summary: toJson(archive.summary), inputs_hash: archive.inputsHash };
      await upsertAll(tx, "fact_archives", [row], { key: ["payer"], set: ["summary", "inputs_hash"] });
    }
  }
}

async function markFacts(tx: Sql, facts: Fact[], archived: 1 | null): Promise<void> {
  for (const [kind, ofKind] of groupBy(facts, ({ kind }) => kind)) {
    for (const ids of chunks(ofKind.map(({ id }) => id)))
      await tx
        .updateTable("facts")
        .set({ archived })
        .where("id", "in", ids)
        .where("kind", "=", kind)
        .execute();
  }
}
