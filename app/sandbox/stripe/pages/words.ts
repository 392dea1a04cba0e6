import { formatMoney } from "~/model/money";
import type { Price } from "~/demo/stripe/state/records";

export const BANNER = "A stand-in for Stripe. No money moves.";

export function costWords({ interval }: Price, amount: number, currency: string): string {
  const every =
    interval && (interval.count === 1 ? ` a ${interval.unit}` : ` every ${interval.count} ${interval.unit}s`);
  return formatMoney({ amount, currency }) + (every ?? "");
}
