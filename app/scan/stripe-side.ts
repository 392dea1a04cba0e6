// Stripe's side of a scan. SQLite keeps it in a temporary database, so a large account needs no more memory than a
// small one. What outgrows the cache goes to a file with no name, which ends with the process however that ends.
import Sqlite from "better-sqlite3";
import { keyOf, lineageOf } from "~/billing/facts/rows";
import { type Billing, billingFrom } from "~/model/billing";
import { discountsIn, type Fact, type FactOf, payerOf, pricesIn } from "~/model/facts";
import { distinct } from "~/model/collections";
import { order, type Sighting } from "~/model/ordering";
import { fromJson, type Json, toJson } from "~db/json";

const SCHEMA = `
  pragma journal_mode = off;
  create table facts (id text, kind text, payer text, anchor text, parent text, sighting text, primary key (id, kind));
  create index facts_by_payer on facts (payer);
  create index facts_by_anchor on facts (anchor) where anchor is not null;
`;

const ADOPT = `
  update facts set payer = (select above.payer from facts as above where above.anchor = facts.parent order by above.payer is null)
  where payer is null and parent is not null
`;

const factIn = (sighting: Json<Sighting>) => fromJson(sighting).fact;

export class StripeSide {
  /** What could not be read. */
  readonly warnings = new Set<string>();
  readonly #db = new Sqlite("").exec(SCHEMA);
  readonly #byKey = this.#sightings("id = ? and kind = ?");
  readonly #byPayer = this.#sightings("payer = ?");
  readonly #put = this.#db.prepare("insert or replace into facts values (?, ?, ?, ?, ?, ?)");
  /** Prices and discounts, which are few. */
  readonly #shared = new Map<string, Fact>();

  #sightings(condition: string) {
    return this.#db
      .prepare<string[], Json<Sighting>>(`select sighting from facts where ${condition}`)
      .pluck();
  }

  keep(sightings: Sighting[]): void {
    const payers = new Map<string | null, string | null>();
    this.#db.transaction(() => {
      for (const seen of sightings) {
        const { id, kind } = seen.fact;
        const earlier = this.#byKey.get(id, kind);
        const { kept, outcome } = order(earlier ? fromJson(earlier) : undefined, seen);
        if (outcome === "superseded") continue;
        const { anchor, parent } = lineageOf(kept.fact);
        const payer = payerOf(kept.fact) ?? payers.get(parent) ?? null;
        if (anchor !== null) payers.set(anchor, payer);
        if (kind === "price" || kind === "discount") this.#shared.set(keyOf(kept.fact), kept.fact);
        this.#put.run(id, kind, payer, anchor, parent, toJson(kept));
      }
    })();
  }

  /** Gives payments the payer of their invoice, then refunds and disputes that of their payment. Returns what is left. */
  adoptOrphans(): Fact[] {
    this.#db.exec(`${ADOPT}; ${ADOPT}`);
    return this.#sightings("payer is null and parent is not null").all().map(factIn);
  }

  get prices(): FactOf<"price">[] {
    return [...this.#shared.values()].filter((fact) => fact.kind === "price");
  }

  get payers(): string[] {
    const query = "select distinct payer from facts where payer is not null order by payer";
    return this.#db.prepare<[], string>(query).pluck().all();
  }

  has(payer: string): boolean {
    return this.#byPayer.get(payer) !== undefined;
  }

  hasCustomer(id: string): boolean {
    return this.#byKey.get(id, "customer") !== undefined;
  }

  billingOf(payers: string[]): Billing {
    const own = payers.flatMap((payer) => this.#byPayer.all(payer)).map(factIn);
    const keys = own.flatMap((fact) => [
      ...pricesIn(fact).map((id) => keyOf({ kind: "price", id })),
      ...discountsIn(fact).map((id) => keyOf({ kind: "discount", id })),
    ]);
    return billingFrom([...own, ...distinct(keys.map((key) => this.#shared.get(key)))]);
  }

  /** Lends an empty one to `work`, and discards it afterwards. */
  static async during<T>(work: (side: StripeSide) => Promise<T>): Promise<T> {
    const side = new StripeSide();
    return work(side).finally(() => side.#db.close());
  }
}
