import type { AlertKind, Notice } from "~/platform/outbox/notice";
import { formatMoney, type Money } from "~/model/money";
import type { Services } from "~/services";

/** One incident, as it stands now. */
export type Trouble = Notice & {
  kind: AlertKind;
  /** Tells apart incidents of one kind. */
  about?: string;
  /** When it last took in another customer, event or override. */
  grewAt?: number;
};

export type Lookout = (services: Services) => Promise<Trouble[]>;

export const EXAMPLES_SHOWN = 5;

export function bullets(examples: string[], total: number): string[] {
  const more = total - examples.length;
  return [...examples.map((example) => `• ${example}`), ...(more > 0 ? [`…and ${more} more.`] : [])];
}

export const formatTotals = (totals: Money[]) => totals.map(formatMoney).join(" and ");
