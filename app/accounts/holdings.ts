import type { Holdings } from "~/model/decision";
import { groupBy, indexBy } from "~/model/collections";
import type { Standing } from "~/model/entitlement";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { BillingLoader } from "./facts";
import { lotsOf } from "~/billing/credits/ledger";
import { linksOf } from "./links";

export type AccountRecord = Holdings & {
  account: string;
  payers: string[];
  /** Undefined until its first settle. */
  stored: { version: number; standing: Standing; updatedAt: number } | undefined;
};

/** Loads many accounts in a fixed number of queries. Ids that name no account are left out. */
export async function loadAccounts(db: Sql, ids: string[], billing: BillingLoader): Promise<AccountRecord[]> {
  const accounts = await inChunks(ids, (chunk) =>
    db
      .selectFrom("accounts")
      .leftJoin("entitlements", "entitlements.account_id", "accounts.id")
      .select(["id", "version", "standing", "updated_at"])
      .select((eb) =>
        eb
          .selectFrom("credit_entries")
          .select((entries) => entries.fn.max("resource_until").as("until"))
          .whereRef("credit_entries.account_id", "=", "accounts.id")
          .as("resourcesUntil"),
      )
      .where("id", "in", chunk)
      .execute(),
  );
  const overrides = await inChunks(ids, (chunk) =>
    db
      .selectFrom("overrides")
      .select(["account_id", "id", "effect", "plan", "feature", "expires_at as expiresAt"])
      .where("account_id", "in", chunk)
      .where("ended_at", "is", null)
      .orderBy("seq")
      .execute(),
  );
  const links = await linksOf(db, "account_id", ids);
  const lots = await lotsOf(db, ids);
  await billing.load(links.map(({ payer }) => payer));

  const overridesBy = groupBy(overrides, ({ account_id }) => account_id);
  const linksBy = groupBy(links, ({ account }) => account);
  const found = indexBy(accounts, ({ id }) => id);
  return ids.flatMap((id) => {
    const row = found.get(id);
    if (!row) return [];
    const { version, standing, updated_at: updatedAt, resourcesUntil } = row;
    const payers = linksBy.get(id)?.map(({ payer }) => payer) ?? [];
    const settled = version !== null && standing !== null && updatedAt !== null;
    return {
      account: id,
      payers,
      billing: billing.of(payers),
      overrides: overridesBy.get(id) ?? [],
      lots: lots.get(id) ?? [],
      resourcesUntil,
      stored: settled ? { version, standing: fromJson(standing), updatedAt } : undefined,
    };
  });
}
