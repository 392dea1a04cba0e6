import Sqlite from "better-sqlite3";
import type { SampleUser } from "../playground/types";

type SubscriptionTerms = { plan: string; seats: number | null; paid_until: string | null; addons: string };

/** The sample app's database. A session keeps its plan until the user's `session_version` changes. */
export class SampleUserStore {
  readonly #db: Sqlite.Database;

  constructor(readonly file: string) {
    this.#db = new Sqlite(file);
    this.#db.exec(`
      pragma journal_mode = wal;
      pragma synchronous = off;
      create table users (
        id text primary key, email text, stripe_customer_id text, plan text, session_version integer default 0,
        seats integer, paid_until text, addons text, comp_reason text
      );
      create table members (user_id text, email text);
      create table sessions (user_id text primary key, plan text, version integer, entitlement_version integer);
    `);
  }

  add(user: { id: string; email: string | null; customer: string | null; plan: string }): void {
    this.#db
      .prepare(
        "insert into users (id, email, stripe_customer_id, plan) values (:id, :email, :customer, :plan)",
      )
      .run(user);
  }

  /** Sets the columns that are given. */
  setTerms(id: string, terms: Partial<SubscriptionTerms & { comp_reason: string }>): void {
    const columns = Object.keys(terms).map((name) => `${name} = :${name}`);
    this.#db.prepare(`update users set ${columns.join(", ")} where id = :id`).run({ ...terms, id });
  }

  addMember(id: string, email: string): void {
    this.#db.prepare("insert into members values (?, ?)").run(id, email);
  }

  setSubscription(
    customer: string,
    terms: SubscriptionTerms,
    { endSessions }: { endSessions: boolean },
  ): void {
    this.#db
      .prepare(
        `update users set plan = :plan, seats = :seats, paid_until = :paid_until, addons = :addons,
          session_version = session_version + :step where stripe_customer_id = :customer`,
      )
      .run({ ...terms, step: Number(endSessions), customer });
  }

  copyPlan(id: string, plan: string): void {
    this.#db.prepare("update users set plan = ? where id = ?").run(plan, id);
  }

  /** `entitlementVersion` is PaidUp's version, which the session stores with the plan. */
  signIn(id: string, entitlementVersion: number): void {
    this.#db
      .prepare("replace into sessions select id, plan, session_version, ? from users where id = ?")
      .run(entitlementVersion, id);
  }

  all(): Pick<SampleUser, "id" | "plan">[] {
    return this.#db.prepare<[], SampleUser>("select id, plan from users").all();
  }

  find(id: string): SampleUser | undefined {
    const query = `
      select id, email, users.plan, coalesce(sessions.plan, users.plan) as sessionPlan, entitlement_version as sessionVersion
      from users left join sessions on user_id = id and version = session_version
      where id = ?`;
    return this.#db.prepare<[string], SampleUser>(query).get(id);
  }

  close(): void {
    this.#db.close();
  }
}
