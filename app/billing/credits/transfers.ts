// Unspent credits move with their payer, and are parked while it has no account. Empty lots move too, or
// their payments would grant credits again.

import type { BillingLoader } from "~/billing/facts/billing-loader";
import type { Billing } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { groupBy, indexBy } from "~/model/collections";
import { computeEarnings, type Lot } from "~/model/credits";
import type { LinkChange } from "~/model/links";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll } from "~db/insert";
import { requireExclusiveLock } from "~db/locks";
import { type LedgerPosting, postToLedger, toLotColumns } from "./ledger";

/** A payer that changes its account, with its own facts and its parked lots. */
export type Transfer = LinkChange & { billing: Billing; parked: Lot[] };

export type TransferPlan = {
  moved: (LinkChange & { lots: Lot[] })[];
  postings: LedgerPosting[];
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
    .map((move) => ({ ...move, billing: billing.of([move.payer]), parked: parked.get(move.payer) ?? [] }));
}

export function planTransfers(
  transfers: Transfer[],
  stored: Map<string, Lot[]>,
  catalog: Catalog,
): TransferPlan {
  const plan: TransferPlan = { moved: [], postings: [], lots: new Map(stored) };
  const post = (account: string, moving: Lot[], sign: 1 | -1, note: string) => {
    const held = plan.lots.get(account) ?? [];
    const byKey = indexBy(held, ({ key }) => key);
    const changed = moving.map((lot) =>
      sign < 0
        ? { ...lot, remaining: 0, takenBack: null }
        : { ...lot, remaining: lot.remaining + (byKey.get(lot.key)?.remaining ?? 0) },
    );
    const entries = moving.map(({ key, remaining }) => ({
      kind: "transfer" as const,
      key,
      amount: sign * remaining,
      note,
    }));
    plan.postings.push({ account, held, changed, entries });
    plan.lots.set(account, [...indexBy([...held, ...changed], ({ key }) => key).values()]);
  };

  for (const { billing, parked, ...change } of transfers) {
    const { payer, from, to } = change;
    const earned = computeEarnings(billing, catalog).filter((earning) => earning.payer === payer);
    const held = (from !== null && plan.lots.get(from)) || [];
    const leaving = held.filter(({ key }) => earned.some((earning) => earning.key === key));
    const lots = [...parked, ...leaving];
    if (from !== null) post(from, leaving, -1, to ? `To ${to.account}` : `${payer} was unlinked`);
    if (to) post(to.account, lots, 1, `With ${payer}`);
    plan.moved.push({ ...change, lots });
  }
  return plan;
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
  for (const posting of postings) await postToLedger(tx, [posting], now);
}
