// Tracks whose personal details were erased. Code that stores such details must check here first.
import { distinct, indexBy } from "~/model/collections";
import { type Fact, type Metadata, payerOf } from "~/model/facts";
import type { ObservedFact } from "~/model/ordering";
import { enqueue } from "~/platform/jobs/queue";
import type { Target } from "~/platform/jobs/types";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

export async function loadErasures(db: Sql, kind: "account" | "payer", ids: string[]) {
  const rows = await inChunks(ids, (chunk) =>
    db.selectFrom("erasures").selectAll().where("kind", "=", kind).where("id", "in", chunk).execute(),
  );
  return indexBy(rows, ({ id }): string | null => id);
}

/** Returns null if the target was not erased. */
export async function findErasureTime(db: Sql, target: Target): Promise<number | null> {
  const [kind, id] =
    "account" in target ? (["account", target.account] as const) : (["payer", target.payer] as const);
  return (await loadErasures(db, kind, [id])).get(id)?.at ?? null;
}

export async function stripErasedData(db: Sql, observations: ObservedFact[]): Promise<ObservedFact[]> {
  const erasures = await loadErasures(db, "payer", distinct(observations.map(({ fact }) => payerOf(fact))));
  return observations.map((observed) => {
    const erasure = erasures.get(payerOf(observed.fact));
    return erasure ? withoutPersonalData(observed, fromJson(erasure.link_keys)) : observed;
  });
}

export const withoutPersonalData = (observed: ObservedFact, linkKeys: string[]): ObservedFact => ({
  ...observed,
  fact: stripPersonalData(observed.fact, linkKeys),
  replaced: observed.replaced && stripPersonalData(observed.replaced, linkKeys),
});

/** Call this when accounts gain a payer. If an account was erased, the new payer's data is erased too. */
export async function enqueueScrubIfErased(tx: Sql, accounts: string[], now: number): Promise<void> {
  const erased = [...(await loadErasures(tx, "account", accounts)).values()];
  if (erased.length === 0) return;
  await enqueue(
    tx,
    erased.map(({ id }) => ({ job: { kind: "scrub", target: { account: id } }, runAt: now })),
  );
}

/** Removes personal data from a fact. It keeps `linkKeys`, the metadata keys that identify its account. */
function stripPersonalData(fact: Fact, linkKeys: string[]): Fact {
  const linking = (metadata: Metadata) =>
    Object.fromEntries(Object.entries(metadata).filter(([key]) => linkKeys.includes(key)));
  switch (fact.kind) {
    case "customer":
      return { ...fact, email: null, name: null, metadata: linking(fact.metadata) };
    case "checkout":
      return { ...fact, email: null, metadata: linking(fact.metadata) };
    case "subscription":
      return { ...fact, metadata: linking(fact.metadata) };
    default:
      return fact;
  }
}

/** Matches any of these as a whole word, so that ann@example.com is not found in joann@example.com. */
export function buildMentionMatcher(identifiers: string[]): (text: string) => boolean {
  const anyOf = (forms: string[]) =>
    forms.map((form) => form.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|");
  // In JSON, the letter before a match may belong to an escape sequence such as a line break.
  const plain = String.raw`(?:(?<![\w.+-])|(?<=\\[nrt]))(?:${anyOf(identifiers)})`;
  // In form encoding, a plus is a space and punctuation is percent-encoded.
  const encoded = identifiers.map((word) => encodeURIComponent(Buffer.from(word).toString()));
  const inForm = String.raw`(?:(?<![\w.-])|(?<=%(?!2B)[0-7][\dA-F]))(?:${anyOf(encoded)})`;
  const pattern = new RegExp(String.raw`(?:${plain}|${inForm})(?![\w-]|\.\w)`, "i");
  return (text) => identifiers.length > 0 && pattern.test(text);
}
