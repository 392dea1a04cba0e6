import { formatMoney, type Money } from "~/model/money";

/** Joins amounts with "+", since different currencies are never summed. */
export function formatAmounts(amounts: Money[]): string {
  return amounts.map((money) => formatMoney(money)).join(" + ");
}

export function Monthly({ money }: { money: Money }) {
  return (
    <span className="whitespace-nowrap tabular-nums">
      {formatMoney(money)}
      <span className="font-normal text-muted"> / mo</span>
    </span>
  );
}

/** A finding's money: an amount that is owed or was paid, a monthly one, or both. */
export function FindingMoney({ amount, monthly }: { amount: Money | null; monthly: Money | null }) {
  if (!amount) return monthly && <Monthly money={monthly} />;
  return (
    <span className="inline-flex flex-col items-end">
      <span className="whitespace-nowrap tabular-nums">{formatMoney(amount)}</span>
      {monthly && (
        <span className="font-normal text-xs">
          <Monthly money={monthly} />
        </span>
      )}
    </span>
  );
}
