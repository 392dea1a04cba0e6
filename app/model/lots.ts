// How earnings, reversals and spends change an account's lots of credits.
import { compareText, indexBy, sum } from "./collections";
import type { Earning } from "./credits";

/** The remainder of one credit grant. `takenBack` is set while its payment is reversed. */
export type Lot = { key: string; earnedAt: number; remaining: number; takenBack: number | null };

export type LedgerMove = {
  kind: "grant" | "clawback" | "restore";
  amount: number;
  lot: Lot;
  /** The lot that a partial clawback takes from, or a partial restore returns to. */
  source?: Lot;
  earning: Earning;
};

export const balanceOf = (lots: Lot[]) => sum(lots.map(({ remaining }) => remaining));

/** Returns the entries that make the ledger agree with the earnings. A grant's amount is never revised. */
export function planLedgerMoves(earnings: Earning[], lots: Lot[]): LedgerMove[] {
  const byKey = indexBy(lots, ({ key }) => key);
  const moves = earnings.flatMap((earning) =>
    earning.partOf ? [] : planWholeMoves(earning, byKey.get(earning.key)),
  );
  for (const lot of lotsChangedBy(moves)) byKey.set(lot.key, lot);
  for (const earning of earnings) {
    if (!earning.partOf) continue;
    const partial = planPartialMove(
      earning,
      byKey.get(earning.partOf),
      byKey.get(earning.key)?.takenBack ?? null,
    );
    for (const lot of lotsChangedBy(partial)) byKey.set(lot.key, lot);
    moves.push(...partial);
  }
  return moves;
}

/** In order, so the last entry for a key is that lot's new state. */
export const lotsChangedBy = (moves: LedgerMove[]) =>
  moves.flatMap(({ lot, source }) => (source ? [lot, source] : [lot]));

function planPartialMove(earning: Earning, from: Lot | undefined, takenBack: number | null): LedgerMove[] {
  if (!from || from.takenBack !== null || earning.reversed === (takenBack !== null)) return [];
  const amount = takenBack ?? -Math.min(from.remaining, earning.amount);
  const lot = {
    key: earning.key,
    earnedAt: from.earnedAt,
    remaining: 0,
    takenBack: earning.reversed ? -amount : null,
  };
  const source = { ...from, remaining: from.remaining + amount };
  return [{ kind: earning.reversed ? "clawback" : "restore", amount, lot, source, earning }];
}

function planWholeMoves(earning: Earning, held: Lot | undefined): LedgerMove[] {
  const moves: LedgerMove[] = [];
  const { key, earnedAt, amount } = earning;
  let lot = held;
  if (!lot) {
    if (amount <= 0) return [];
    lot = { key, earnedAt, remaining: amount, takenBack: null };
    moves.push({ kind: "grant", amount, lot, earning });
  }

  const { remaining, takenBack } = lot;
  if (earning.reversed && takenBack === null) {
    moves.push({
      kind: "clawback",
      amount: -remaining,
      lot: { ...lot, remaining: 0, takenBack: remaining },
      earning,
    });
  }
  // A refund can fail, and a lost dispute can be won on appeal.
  if (!earning.reversed && takenBack !== null) {
    moves.push({
      kind: "restore",
      amount: takenBack,
      lot: { ...lot, remaining: takenBack, takenBack: null },
      earning,
    });
  }
  return moves;
}

/** Takes `amount` from the oldest credits first. Returns the lots that changed, or null if there are too few. */
export function drawFromLots(lots: Lot[], amount: number): Lot[] | null {
  const drawn: Lot[] = [];
  let needed = amount;
  for (const lot of lots.toSorted((a, b) => a.earnedAt - b.earnedAt || compareText(a.key, b.key))) {
    const taken = Math.min(lot.remaining, needed);
    if (taken > 0) drawn.push({ ...lot, remaining: lot.remaining - taken });
    needed -= taken;
  }
  return needed > 0 ? null : drawn;
}
