import type { Cause } from "~/model/cause";
import { type CheckAnswer, check, type Question } from "~/model/check";
import { indexBy } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import { type Access, accessAt } from "~/model/entitlement";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { eachTurn, oneFor } from "~db/gather";
import { fromJson } from "~db/json";
import { type Page, type PageRequest, pageBySeq } from "~db/paging";

export type Entitlement = Access & { account: string; credits: number; version: number; updatedAt: number };

export const noSuchAccount = (account: string) =>
  new Refusal("not_found", `There is no account "${account}".`);

export async function assertAccountExists(db: Sql, account: string): Promise<void> {
  if (!(await db.selectFrom("accounts").select("id").where("id", "=", account).executeTakeFirst())) {
    throw noSuchAccount(account);
  }
}

/** As of `now`, even if a timer that is due has not run yet. */
export async function entitlementOf(db: Sql, account: string, now: number): Promise<Entitlement> {
  const row = await db
    .selectFrom("entitlements")
    .select(["standing", "version", "updated_at"])
    .select((eb) =>
      eb
        .selectFrom("credit_entries")
        .select("balance")
        .where("credit_entries.account_id", "=", account)
        .orderBy("seq", "desc")
        .limit(1)
        .as("credits"),
    )
    .where("account_id", "=", account)
    .executeTakeFirst();
  if (!row) throw noSuchAccount(account);
  const { standing, version, credits, updated_at: updatedAt } = row;
  return { account, ...accessAt(fromJson(standing), now), credits: credits ?? 0, version, updatedAt };
}

export async function storedEntitlement(db: Sql, account: string) {
  const query = db.selectFrom("entitlements").select(["standing", "version"]);
  const row = await query.where("account_id", "=", account).executeTakeFirst();
  return row && { standing: fromJson(row.standing), version: row.version };
}

const CHECKS_AT_ONCE = 128;

/** Checks that arrive together share one query. Nothing is cached, so no process can answer with an old version. */
const checkerFor = oneFor(({ db, clock, catalog }: Services) =>
  eachTurn(CHECKS_AT_ONCE, async (asked: { account: string; question: Question }[]) => {
    const query = db.read.selectFrom("entitlements").select(["account_id", "standing", "version"]);
    const [rows, menu] = await Promise.all([
      query
        .where(
          "account_id",
          "in",
          asked.map(({ account }) => account),
        )
        .execute(),
      catalog(db.read),
    ]);
    const [found, now] = [indexBy(rows, ({ account_id }) => account_id), clock.now()];
    return asked.map(({ account, question }) => {
      const row = found.get(account);
      return check(row && { standing: fromJson(row.standing), version: row.version }, menu, question, now);
    });
  }),
);

export function checkAccess(services: Services, account: string, question: Question): Promise<CheckAnswer> {
  return checkerFor(services)({ account, question });
}

export type Change = {
  seq: number;
  version: number;
  at: number;
  cause: Cause;
  before: Access | null;
  after: Access;
};

export function listChanges(db: Sql, account: string, page: PageRequest): Promise<Page<Change>> {
  return pageBySeq(page, async (before, limit) => {
    const rows = await db
      .selectFrom("entitlement_changes")
      .select(["seq", "version", "at", "cause", "before", "after"])
      .where("account_id", "=", account)
      .where("seq", "<", before)
      .orderBy("version", "desc")
      .limit(limit)
      .execute();
    return rows.map((row) => ({
      ...row,
      cause: fromJson(row.cause),
      before: row.before === null ? null : fromJson(row.before),
      after: fromJson(row.after),
    }));
  });
}

export async function countPaying(db: Sql): Promise<number> {
  const query = db.selectFrom("entitlements").select((eb) => eb.fn.countAll<number>().as("count"));
  return (await query.where("paying", "=", 1).executeTakeFirstOrThrow()).count;
}
