// Unspent credits move with their payer, and are parked while it has no account. Empty lots move too, or
// their payments would grant credits again.

import type { BillingLoader } from "~/billing/facts/billing-loader";
import type { Billing } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { distinct, groupBy, indexBy } from "~/model/collections";
import { computeEarnings, isWelcomeKey } from "~/model/credits";
import { accountsOf, isShared, type LinkChange } from "~/model/links";
import { balanceOf, type Lot } from "~/model/lots";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll } from "~db/insert";
import { requireExclusiveLock } from "~db/locks";
import { deleteLots, type LedgerPosting, postToLedger, toLotColumns } from "./ledger";

/**
 * A payer that changes its account or is shared, with its own facts and its parked lots. `parts` has the facts
 * of each account that it pays for afterwards.
 */
export type Transfer = LinkChange & { billing: Billing; parts: Map<string, Billing>; parked: Lot[] };

export type TransferPlan = {
  moved: (LinkChange & { lots: Lot[] })[];
  /** `forget` lists the lots to delete once they are posted. */
  postings: (LedgerPosting & { forget: string[] })[];
  /** Each account's lots after the transfers. */
  lots: Map<string, Lot[]>;
};

export async function loadTransfers(
  db: Sql,
  moves: LinkChange[],
  billing: BillingLoader,
): Promise<Transfer[]> {
  const payers = moves.map(({ payer }) => payer);
  await billing.load(payers);
  const rows = await inChunks(payers, (chunk) =>
    db
      .selectFrom("parked_lots")
      .select(["payer", "key", "earned_at as earnedAt", "remaining", "taken_back as takenBack"])
      .where("payer", "in", chunk)
      .execute(),
  );
  const parked = groupBy(rows, ({ payer }) => payer);
  return moves
    .filter(({ payer, from }) => from !== null || parked.has(payer))
    .map((move) => ({
      ...move,
      billing: billing.of([move.payer]),
      parts: new Map(accountsOf(move.to).map((id) => [id, billing.ofAccount(id, distinct([move.to]))])),
      parked: parked.get(move.payer) ?? [],
    }));
}

export function planTransfers(
  transfers: Transfer[],
  stored: Map<string, Lot[]>,
  catalog: Catalog,
): TransferPlan {
  const plan: TransferPlan = { moved: [], postings: [], lots: new Map(stored) };
  const post = (account: string, moving: Lot[], sign: 1 | -1, note: string, forgets = false) => {
    const held = plan.lots.get(account) ?? [];
    const byKey = indexBy(held, ({ key }) => key);
    const changed = moving.map((lot) =>
      sign < 0
        ? { ...lot, remaining: 0, takenBack: null }
        : {
            ...lot,
            remaining: lot.remaining + (byKey.get(lot.key)?.remaining ?? 0),
            takenBack: lot.takenBack ?? byKey.get(lot.key)?.takenBack ?? null,
          },
    );
    const entries = moving.map(({ key, remaining }) => ({
      kind: "transfer" as const,
      key,
      amount: sign * remaining,
      note,
    }));
    const forget = forgets ? moving.map(({ key }) => key) : [];
    plan.postings.push({ account, balance: balanceOf(held), changed, entries, forget });
    const after = [...indexBy([...held, ...changed], ({ key }) => key).values()];
    const forgotten = new Set(forget);
    plan.lots.set(
      account,
      after.filter(({ key }) => !forgotten.has(key)),
    );
  };

  for (const transfer of transfers) {
    const { payer, from, to, parked } = transfer;
    const isDivided = isShared(from) || isShared(to);
    const route = (isDivided && to ? routeByPart : routeWhole)(transfer, plan.lots, catalog);
    const lots = [...parked];
    for (const [account, arriving] of groupBy(parked, (lot) => route(lot, null)))
      if (account) post(account, arriving, 1, `With ${payer}`);
    for (const holder of accountsOf(from)) {
      for (const [account, leaving] of groupBy(plan.lots.get(holder) ?? [], (lot) => route(lot, holder))) {
        if (account === holder) continue;
        // An empty lot left behind would deny its account a welcome grant of its own.
        post(holder, leaving, -1, account ? `To ${account}` : `${payer} was unlinked`, isDivided);
        if (account) post(account, leaving, 1, `With ${payer}`);
        lots.push(...leaving);
      }
    }
    if (lots.length > 0) plan.moved.push({ payer, from, to, lots });
  }
  return plan;
}

/** Gives the account that should have a lot, or null to park it. A parked lot has no `holder`. */
type Route = (lot: Lot, holder: string | null) => string | null;

const listPaidKeys = (billing: Billing, catalog: Catalog) =>
  new Set(computeEarnings(billing, catalog).flatMap(({ key, payer }) => (payer === null ? [] : key)));

function routeWhole({ billing, to }: Transfer, _lots: Map<string, Lot[]>, catalog: Catalog): Route {
  const earned = listPaidKeys(billing, catalog);
  return ({ key }, holder) => (holder === null || earned.has(key) ? (to?.account ?? null) : holder);
}

function routeByPart({ parts, to }: Transfer, lots: Map<string, Lot[]>, catalog: Catalog): Route {
  const earners = [...parts].map(([account, billing]) => ({
    account,
    keys: listPaidKeys(billing, catalog),
    paidAt: billing.invoices.map(({ paidAt }) => paidAt),
  }));
  return (lot, holder) => {
    const owners = earners.filter(({ keys }) => keys.has(lot.key));
    if (holder === null) return owners[0]?.account ?? to?.account ?? null;
    if (owners.some(({ account }) => account === holder)) return holder;
    // Each account has one welcome grant under the same key, so only its time says which payment earned it.
    const owner = owners.find(
      ({ account, paidAt }) =>
        !isWelcomeKey(lot.key) ||
        (paidAt.includes(lot.earnedAt) && !lots.get(account)?.some(({ key }) => key === lot.key)),
    );
    return owner?.account ?? holder;
  };
}

export async function commitTransfers(
  tx: Sql,
  { moved, postings }: TransferPlan,
  now: number,
): Promise<void> {
  for (const { payer, to, lots } of moved) {
    requireExclusiveLock(tx);
    await tx.deleteFrom("parked_lots").where("payer", "=", payer).execute();
    if (!to)
      await insertAll(
        tx,
        "parked_lots",
        lots.map((lot) => ({ payer, ...toLotColumns(lot) })),
      );
  }
  // One statement may not change a lot twice.
  for (const posting of postings) {
    await postToLedger(tx, [posting], now);
    await deleteLots(tx, posting.account, posting.forget);
  }
}
