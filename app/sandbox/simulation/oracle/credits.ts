// The rules for credits, written apart from the model.
import { type Bill, billsOf, type Diary, isRefunded, type Line, linkedPayers, total } from "../../../../tests/simulation/history";
import { FREE, type Policy } from "../../../../tests/simulation/catalog";

export const ALLOWANCE = FREE.credits?.once ?? 0;

function worthOfLine({ offer, quantity, share }: Line): number {
  const { once = 0, perMonth = 0 } = offer.plan?.credits ?? {};
  if (offer.metered) return 0;
  return offer.months === 0 ? once * quantity : perMonth * offer.months * quantity * share;
}

export const worthOf = (bill: Bill) => Math.max(0, Math.round(total(bill.lines.map(worthOfLine))));

export const isTakenBack = (bill: Bill) => isRefunded(bill) || bill.dispute?.state === "lost";

/** The bills that earned credits, oldest payment first. */
export function earningBills(diary: Diary, { creditsSince }: Policy): Bill[] {
  return billsOf(linkedPayers(diary))
    .filter((bill) => bill.paidAt !== null && bill.paidAt >= (creditsSince ?? 0) && worthOf(bill) > 0)
    .sort((a, b) => (a.paidAt ?? 0) - (b.paidAt ?? 0));
}

export const spendableBills = (diary: Diary, policy: Policy) =>
  earningBills(diary, policy).filter((bill) => !isTakenBack(bill));

export function expectedBalance(diary: Diary, policy: Policy): number {
  const left = new Map<Bill | "allowance", number>(
    earningBills(diary, policy).map((bill) => [bill, worthOf(bill)]),
  );
  left.set("allowance", ALLOWANCE);

  for (const { amount, from } of diary.spends) {
    let owed = amount;
    for (const source of ["allowance" as const, ...from]) {
      const held = left.get(source) ?? 0;
      left.set(source, Math.max(0, held - owed));
      owed = Math.max(0, owed - held);
    }
  }
  return total(
    ["allowance" as const, ...spendableBills(diary, policy)].map((source) => left.get(source) ?? 0),
  );
}
