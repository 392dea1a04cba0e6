// The simulated business's own database, which PaidUp watches.
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import type { Random } from "~/demo/random";
import { toIso } from "~/model/time";
import { SIM_FREE_PLAN } from "../catalog";
import { type SimHistory, simBuyerOf, simEmailOf } from "../history";
import type { SimRowState } from "../oracle/leaks";
import type { SimRow } from "../oracle/rows";
import type { SimVariant } from "../variants";

export type SimAppUser = {
  /** What the handler should have stored when it last reacted, whether or not it did. */
  due: SimRow;
  /** The row when the app last wrote it or the simulation last checked it. */
  lastSeen: SimRow;
};

const FREE_ROW: SimRow = { plan: SIM_FREE_PLAN.key, quantity: null, end: null, addons: [] };
const HABITS = ["none", "stores the whole limit", "adds two days", "stores Stripe's period end"] as const;

type StoredRow = { plan: string; quantity: number | null; period_end: string | null; addons: string | null };

export class SimApp {
  readonly users = new Map<SimHistory, SimAppUser>();
  /** The accounts whose id is that of a user who bought for another account. */
  readonly strangers = new Map<string, SimHistory>();
  /** The accounts that staff have exempted. The handler leaves their rows alone, so they are not in `users`. */
  readonly exempted = new Set<SimHistory>();
  /** The `app` section of paidup.yaml. */
  readonly config;
  /** Whether its rows also have a quantity, an end, add-ons and the seats in use. */
  readonly storesFields: boolean;
  readonly habit: (typeof HABITS)[number];
  readonly #db: Sqlite.Database;

  constructor(
    folder: string,
    readonly random: Random,
    { autoFix, storesFields, givesAway }: SimVariant,
  ) {
    this.storesFields = storesFields;
    this.habit = storesFields ? random.pick([...HABITS]) : "none";
    const database = join(folder, "app.db");
    this.#db = new Sqlite(database);
    this.#db.pragma("journal_mode = wal");
    this.#db.pragma("synchronous = off");
    this.#db.exec(`create table users (id text primary key, email text, customer text, plan text,
      quantity integer, period_end text, addons text, used_seats integer, exempt text)`);
    // A run fails if the query returns no rows.
    this.#db.exec("insert into users (id) values ('founder')");
    const columns = storesFields ? ", quantity, period_end, addons, used_seats" : "";
    const writes = storesFields ? ", quantity = :quantity, period_end = :period_end, addons = :addons" : "";
    this.config = {
      database,
      query: `select id, email, customer as stripe_customer_id, plan${columns}${givesAway ? ", exempt" : ""} from users`,
      fix: `update users set plan = :plan${writes} where id = :id`,
      autoFix,
      settleSeconds: 0,
    };
  }

  addUser(history: SimHistory): void {
    this.#db
      .prepare("insert into users (id, email, plan) values (?, ?, ?)")
      .run(history.account, simEmailOf(history), FREE_ROW.plan);
    this.users.set(history, { due: FREE_ROW, lastSeen: FREE_ROW });
  }

  /** Fills the customer column. Returns false if there is no row, or it already names a customer. */
  nameCustomer({ account }: SimHistory, customer: string): boolean {
    const update = this.#db.prepare("update users set customer = ? where id = ? and customer is null");
    return update.run(customer, account).changes > 0;
  }

  canNameCustomer({ account }: SimHistory): boolean {
    return (
      this.#db.prepare("select 1 from users where id = ? and customer is null").get(account) !== undefined
    );
  }

  /** Names the customer in the account's row. Often a stranger's free account has the same id as the buyer. */
  nameBuyer(history: SimHistory, customer: string): void {
    this.nameCustomer(history, customer);
    if (this.random.chance(0.3)) return;
    const stranger = simBuyerOf(history);
    this.#db.prepare("insert into users (id, plan) values (?, ?)").run(stranger, SIM_FREE_PLAN.key);
    this.strangers.set(stranger, history);
  }

  planOf({ account }: Pick<SimHistory, "account">): string {
    return String(this.#db.prepare("select plan from users where id = ?").pluck().get(account));
  }

  setPlan(history: SimHistory, plan: string): void {
    this.setRow(history, { ...this.rowOf(history), plan });
  }

  rowOf({ account }: SimHistory): SimRow {
    const row = this.#db.prepare<[string], StoredRow>("select * from users where id = ?").get(account);
    if (!row) throw new Error(`The app has no row for ${account}.`);
    const { plan, quantity, period_end, addons } = row;
    const end = period_end === null ? null : Date.parse(period_end);
    return { plan, quantity, end, addons: addons ? addons.split(",") : [] };
  }

  setRow(history: SimHistory, row: SimRow): void {
    this.#db
      .prepare("update users set plan = ?, quantity = ?, period_end = ?, addons = ? where id = ?")
      .run(row.plan, row.quantity, toIso(row.end), row.addons.join(), history.account);
    const user = this.users.get(history);
    if (user) user.lastSeen = row;
  }

  exempt(history: SimHistory, plan: string): void {
    this.setRow(history, { ...FREE_ROW, plan });
    this.#db.prepare("update users set exempt = 'partner' where id = ?").run(history.account);
    this.users.delete(history);
    this.exempted.add(history);
  }

  /** Returns null if the account has no row. */
  stateOf(history: SimHistory): SimRowState | null {
    const [isExempt, { storesFields }] = [this.exempted.has(history), this];
    if (!isExempt && !this.users.has(history)) return null;
    return { row: this.rowOf(history), usedSeats: this.usedSeatsOf(history), storesFields, isExempt };
  }

  usedSeatsOf({ account }: SimHistory): number {
    return Number(this.#db.prepare("select used_seats from users where id = ?").pluck().get(account));
  }

  setUsedSeats({ account }: SimHistory, seats: number): void {
    this.#db.prepare("update users set used_seats = ? where id = ?").run(seats, account);
  }

  close(): void {
    this.#db.close();
  }
}
