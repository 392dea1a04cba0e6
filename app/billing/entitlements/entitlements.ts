import type { Cause } from "~/model/cause";
import { type CheckAnswer, checkFeature, type FeatureQuery } from "~/model/check";
import { indexBy } from "~/model/collections";
import { type Access, accessAt } from "~/model/entitlement";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { batchCallsPerTick, memoizeBy } from "~db/batch-calls";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { type Page, type PageRequest, pageBySeq } from "~db/paging";
import { isInList, precompile } from "~db/precompiled";

export type AccountEntitlement = Access & {
  account: string;
  credits: number;
  version: number;
  updatedAt: number;
};

export const noSuchAccount = (account: string, field?: string) =>
  new AppError("not_found", `There is no account "${account}".`, field);

export async function assertAccountExists(db: Sql, account: string, field?: string): Promise<void> {
  if (!(await db.selectFrom("accounts").select("id").where("id", "=", account).executeTakeFirst()))
    throw noSuchAccount(account, field);
}

/** Evaluates the entitlement at `now`, even if a due timer has not run yet. */
export async function loadEntitlement(db: Sql, account: string, now: number): Promise<AccountEntitlement> {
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

export async function findStoredEntitlement(db: Sql, account: string) {
  const query = db.selectFrom("entitlements").select(["standing", "version"]);
  const row = await query.where("account_id", "=", account).executeTakeFirst();
  return row && { standing: fromJson(row.standing), version: row.version };
}

const CHECK_BATCH_SIZE = 128;

const loadStandings = precompile((db, accounts) =>
  db
    .selectFrom("entitlements")
    .select(["account_id", "standing", "version"])
    .where(isInList(db, "account_id", accounts)),
);

/** Checks that arrive together share one query. Nothing is cached, so no answer has an old version. */
const checkerFor = memoizeBy(({ db, clock, catalog }: Services) =>
  batchCallsPerTick(CHECK_BATCH_SIZE, async (checks: { account: string; featureQuery: FeatureQuery }[]) => {
    const accounts = checks.map(({ account }) => account);
    const [rows, featureCatalog] = await Promise.all([loadStandings(db.read, accounts), catalog(db.read)]);
    const [found, now] = [indexBy(rows, ({ account_id }) => account_id), clock.now()];
    return checks.map(({ account, featureQuery }) => {
      const row = found.get(account);
      return checkFeature(
        row && { standing: fromJson(row.standing), version: row.version },
        featureCatalog,
        featureQuery,
        now,
      );
    });
  }),
);

export function checkAccess(
  services: Services,
  account: string,
  featureQuery: FeatureQuery,
): Promise<CheckAnswer> {
  return checkerFor(services)({ account, featureQuery });
}

export type EntitlementChange = {
  seq: number;
  version: number;
  at: number;
  cause: Cause;
  before: Access | null;
  after: Access;
};

export function listEntitlementChanges(
  db: Sql,
  account: string,
  page: PageRequest,
): Promise<Page<EntitlementChange>> {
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
