// Whose personal details were erased. Whatever stores such details asks here first.
import { enqueue } from "~/jobs/queue";
import { withoutPerson } from "~/model/erasure";
import { payerOf } from "~/model/facts";
import type { Target } from "~/platform/jobs/types";
import { distinct, indexBy } from "~/model/collections";
import type { Sighting } from "~/model/ordering";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

export async function erasuresOf(db: Sql, kind: "account" | "payer", ids: string[]) {
  const rows = await inChunks(ids, (chunk) =>
    db.selectFrom("erasures").selectAll().where("kind", "=", kind).where("id", "in", chunk).execute(),
  );
  return indexBy(rows, ({ id }): string | null => id);
}

/** Null if they were not erased. */
export async function erasedAt(db: Sql, who: Target): Promise<number | null> {
  const [kind, id] = "account" in who ? (["account", who.account] as const) : (["payer", who.payer] as const);
  return (await erasuresOf(db, kind, [id])).get(id)?.at ?? null;
}

export async function withoutErased(db: Sql, sightings: Sighting[]): Promise<Sighting[]> {
  const erasures = await erasuresOf(db, "payer", distinct(sightings.map(({ fact }) => payerOf(fact))));
  return sightings.map((sighting) => {
    const { fact, replaced } = sighting;
    const erasure = erasures.get(payerOf(fact));
    if (!erasure) return sighting;
    const keys = fromJson(erasure.link_keys);
    return {
      ...sighting,
      fact: withoutPerson(fact, keys),
      replaced: replaced && withoutPerson(replaced, keys),
    };
  });
}

/** Call it when these accounts get a payer. What that payer brought is then erased too. */
export async function eraseAgain(tx: Sql, accounts: string[], now: number): Promise<void> {
  const erased = [...(await erasuresOf(tx, "account", accounts)).values()];
  if (erased.length === 0) return;
  await enqueue(
    tx,
    erased.map(({ id }) => ({ job: { kind: "scrub", target: { account: id } }, runAt: now })),
  );
}
