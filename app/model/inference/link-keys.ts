// Finds where Stripe's objects hold the app's ids: under which metadata keys, and whether in `client_reference_id`.

import type { Billing } from "../billing";
import type { Catalog } from "../catalog";
import { compareText } from "../collections";
import { formatCount } from "../text";
import { formatShare, increment, isMost } from "./sales";
import { wordsOf } from "./words";

const DEFAULT_METADATA_KEYS = ["account_id", "accountId", "user_id", "userId"];

/** Stripe allows no brackets in a metadata key, so this name is never one. */
const REFERENCE = "[client_reference_id]";
const MAX_KEYS = 500;
const MAX_SAMPLED_VALUES = 200;

type KeyCounts = {
  payers: number;
  /** Payers whose value is the id of some row, and those of them whose value is too long or unusual to be so by chance. */
  hits: number;
  longHits: number;
  /** Of the payers whose row is known by other means: the value is its id, another row's id, or no row's id. */
  confirmed: number;
  contradicted: number;
  missed: number;
  /** For each other key, the payers that have both, with the same value or with different ones. */
  same: Map<string, number>;
  different: Map<string, number>;
  sample: string[];
};

type LinkInference = { link: Catalog["link"]; notes: string[] };

export const DEFAULT_LINKS: LinkInference = {
  link: { metadataKeys: DEFAULT_METADATA_KEYS, byEmail: false, clientReferenceId: true },
  notes: [],
};

const isDefault = (key: string) => key === REFERENCE || DEFAULT_METADATA_KEYS.includes(key);
const nameOf = (key: string) => (key === REFERENCE ? "client_reference_id" : `the metadata key "${key}"`);

const OWNER =
  /^(user|account|org|organi[sz]ation|team|workspace|tenant|company|member|reference|ref|uid|uuid)$/;
const OTHER_PARTY =
  /^(referr|referal|invit|affiliate|partner|parent|by$|stripe|order|session|price|plan|product)/;

const namesOtherParty = (key: string) => wordsOf(key).some((word) => OTHER_PARTY.test(word));

/** Whether the key is named as an id of the payer's own account, as `supabaseUUID` is and `order_id` is not. */
function isNamedAsAccountId(key: string): boolean {
  const words = wordsOf(key.replace(/(?<=user|account|org|team)(id)$|(uu?id)$/i, "_$&"));
  return (
    /^(id|uid|uuid)$/.test(words.at(-1) ?? "") &&
    words.some((word) => OWNER.test(word)) &&
    !namesOtherParty(key)
  );
}

export class LinkKeyTally {
  readonly #keys = new Map<string, KeyCounts>();

  /** `isRowId` is null if the app's ids are not at hand. */
  constructor(private readonly isRowId: ((value: string) => boolean) | null) {}

  /** Counts one payer. `knownIds` are the ids of the rows that have its customer id or email. */
  add({ customers, subscriptions, checkouts }: Billing, knownIds: string[] = []): void {
    const values = new Map<string, string[]>();
    const entries = [
      ...[...customers, ...subscriptions, ...checkouts].flatMap(({ metadata }) => Object.entries(metadata)),
      ...checkouts.map(({ reference }): [string, string] => [REFERENCE, reference ?? ""]),
    ];
    for (const [key, value] of entries)
      if (value.trim()) values.set(key, [...(values.get(key) ?? []), value.trim()]);

    const candidates = [...values].filter(([, own]) => !this.isRowId || own.some(this.isRowId));
    for (const [key, own] of values) {
      const counts = this.#countsOf(key);
      if (!counts) continue;
      const hit = this.isRowId ? own.find(this.isRowId) : undefined;
      counts.payers += 1;
      if (hit) counts.hits += 1;
      if (hit && (hit.length >= 8 || /^\p{L}+[_-]./u.test(hit))) counts.longHits += 1;
      if (own.some((value) => knownIds.includes(value))) counts.confirmed += 1;
      else if (knownIds.length > 0) counts[hit ? "contradicted" : "missed"] += 1;
      if (counts.sample.length < MAX_SAMPLED_VALUES) counts.sample.push(own[0] ?? "");
      for (const [other, theirs] of hit || !this.isRowId ? candidates : [])
        increment(own.some((value) => theirs.includes(value)) ? counts.same : counts.different, other);
    }
  }

  #countsOf(key: string): KeyCounts | undefined {
    if (!this.#keys.has(key) && (this.#keys.size < MAX_KEYS || isDefault(key))) {
      const zeros = { payers: 0, hits: 0, longHits: 0, confirmed: 0, contradicted: 0, missed: 0 };
      this.#keys.set(key, { ...zeros, same: new Map(), different: new Map(), sample: [] });
    }
    return this.#keys.get(key);
  }

  /** The keys that hold the ids, the surest first. */
  #listKept(): [string, KeyCounts][] {
    const hasRows = this.isRowId !== null;
    const likely = [...this.#keys].filter(([key, counts]) =>
      hasRows ? holdsRowIds(key, counts) : isDefault(key) || (isNamedAsAccountId(key) && isOwnToEach(counts)),
    );
    const strength = ([key, { confirmed, longHits, hits, payers }]: [string, KeyCounts]) => [
      ...[confirmed, longHits, Number(key !== REFERENCE), Number(isDefault(key)), hits, payers],
    ];
    likely.sort(
      (a, b) =>
        strength(b)
          .map((value, index) => value - (strength(a)[index] ?? 0))
          .find(Boolean) ?? compareText(a[0], b[0]),
    );

    // Where two keys name different accounts for the same payers, the weaker holds some other id.
    const kept: [string, KeyCounts][] = [];
    for (const [key, counts] of likely) {
      const differs = ([other]: [string, KeyCounts]) =>
        (counts.different.get(other) ?? 0) > (counts.same.get(other) ?? 0);
      if (!kept.some(differs) || (!hasRows && DEFAULT_METADATA_KEYS.includes(key))) kept.push([key, counts]);
    }
    return kept;
  }

  /** The keys that hold the ids and are not among the usual ones. */
  listFound = () => this.#listKept().filter(([key]) => !isDefault(key));

  infer(): LinkInference {
    const hasRows = this.isRowId !== null;
    const [kept, found] = [this.#listKept(), this.listFound()];
    const dropped = [...this.#keys]
      .filter(([key, { hits }]) => isDefault(key) && (hits > 0 || !hasRows))
      .map(([key]) => key)
      .filter((key) => !kept.some(([other]) => other === key));

    const describe = ([key, { hits, payers }]: [string, KeyCounts]) =>
      hasRows
        ? `Your ids are in ${nameOf(key)}: it has the id of a row for ${formatShare(hits, payers, "customer")} checked.`
        : `Your ids seem to be in ${nameOf(key)}, going by its name. ${formatCount(payers, "customer")} in Stripe ${payers === 1 ? "has" : "have"} it.`;
    return {
      link: {
        metadataKeys: [...found.map(([key]) => key), ...DEFAULT_METADATA_KEYS].filter(
          (key) => !dropped.includes(key),
        ),
        byEmail: false,
        clientReferenceId: !dropped.includes(REFERENCE),
      },
      notes: [
        ...found.map(describe),
        ...dropped.map(
          (key) => `Not used for matching: ${nameOf(key)}, which holds some other id than the account's.`,
        ),
      ],
    };
  }
}

/** An id belongs to one payer or a few, whereas a count or a plan's number repeats. */
const isOwnToEach = ({ sample }: KeyCounts) => isMost(new Set(sample).size, sample.length);

function holdsRowIds(key: string, counts: KeyCounts): boolean {
  const { payers, hits, longHits, confirmed, contradicted, missed } = counts;
  if (hits === 0) return false;
  const checked = confirmed + contradicted + missed;
  // An email may be a colleague's, so long ids under an account's name outweigh a few emails that differ.
  if (isMost(longHits, hits)) {
    if (isDefault(key) || isNamedAsAccountId(key))
      return contradicted <= Math.max(1, confirmed) || contradicted * 2 < hits;
    return contradicted <= confirmed && !namesOtherParty(key);
  }
  // Small numbers are ids of some rows by chance.
  if (isDefault(key)) return checked < 2 || confirmed * 2 >= checked;
  if (isNamedAsAccountId(key))
    return checked > 0 ? isMost(confirmed, checked) : isMost(hits, payers) && isOwnToEach(counts);
  // With no email or customer id to check by, it takes a key named as an id, and a row for nearly every payer.
  const isNamedAsId = /^(id|ref|reference|user|account)$/.test(wordsOf(key).at(-1) ?? "");
  if (checked === 0 && isNamedAsId && !namesOtherParty(key))
    return hits >= 3 && hits * 10 >= payers * 9 && isOwnToEach(counts);
  return confirmed >= 3 && confirmed * 10 >= checked * 9;
}
