import { loadBalance, loadLots, loadLotsByKey } from "~/billing/credits/ledger";
import type { BillingLoader } from "~/billing/facts/billing-loader";
import { groupLinksByAccount, loadLinks } from "~/billing/links/links";
import type { Catalog } from "~/model/catalog";
import { groupBy, indexBy } from "~/model/collections";
import { computeEarnings } from "~/model/credits";
import type { AccountState } from "~/model/decision";
import type { StoredEntitlement } from "~/model/entitlement";
import type { LinkChange, StoredLink } from "~/model/links";
import { balanceOf } from "~/model/lots";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

export type AccountRecord = AccountState & {
  account: string;
  payers: string[];
  links: StoredLink[];
  /** Undefined until the account is first settled. */
  stored: { version: number; standing: StoredEntitlement; updatedAt: number } | undefined;
};

/**
 * Loads many accounts in a fixed number of queries. Unknown ids are left out, unless a pending link names them.
 * An account whose archived facts the loader skips has no lots until `withLotsOfEarnings` adds them.
 */
export async function loadAccounts(
  db: Sql,
  ids: string[],
  billing: BillingLoader,
  pendingLinks: LinkChange[] = [],
): Promise<AccountRecord[]> {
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
          .where("resource_until", "is not", null)
          .as("resourcesUntil"),
      )
      .where("id", "in", chunk)
      .execute(),
  );
  const existing = accounts.map(({ id }) => id);
  const overrides = await inChunks(existing, (chunk) =>
    db
      .selectFrom("overrides")
      .select(["account_id", "id", "effect", "plan", "feature", "add", "quantity", "expires_at as expiresAt"])
      .where("account_id", "in", chunk)
      .where("ended_at", "is", null)
      .orderBy("seq")
      .execute(),
  );
  const links = await loadLinks(db, "account_id", ids, pendingLinks);
  await billing.load(links.map(({ payer }) => payer));
  const partial = new Set(links.flatMap(({ payer, account }) => (billing.isPartial(payer) ? account : [])));
  const lots = await loadLots(
    db,
    existing.filter((id) => !partial.has(id)),
  );

  const overridesBy = groupBy(overrides, ({ account_id }) => account_id);
  const linksOf = groupLinksByAccount(links);
  const found = indexBy(accounts, ({ id }) => id);
  return ids.flatMap((id) => {
    const row = found.get(id);
    const own = linksOf(id);
    const payers = own.map(({ payer }) => payer);
    if (!row && payers.length === 0) return [];
    const {
      version = null,
      standing = null,
      updated_at: updatedAt = null,
      resourcesUntil = null,
    } = row ?? {};
    const settled = version !== null && standing !== null && updatedAt !== null;
    return {
      account: id,
      payers,
      links: own,
      billing: billing.ofAccount(id, own),
      overrides: overridesBy.get(id) ?? [],
      lots: lots.get(id) ?? [],
      resourcesUntil,
      stored: settled ? { version, standing: fromJson(standing), updatedAt } : undefined,
    };
  });
}

/** Loads only the lots that the loaded facts can change, and the sum of the others. */
export async function withLotsOfEarnings<Loaded extends AccountRecord>(
  db: Sql,
  record: Loaded,
  catalog: Catalog,
): Promise<Loaded> {
  const keys = computeEarnings(record.billing, catalog).map(({ key }) => key);
  const lots = await loadLotsByKey(db, record.account, keys);
  return { ...record, lots, otherCredits: (await loadBalance(db, record.account)) - balanceOf(lots) };
}
