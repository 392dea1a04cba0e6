/** Integer minor units, as Stripe counts them. */
export type Money = { amount: number; currency: string };

export const toMoney = (amount: number | null, currency: string | null): Money | null =>
  amount === null || currency === null ? null : { amount, currency };

// These lists are Stripe's. It counts ISK, HUF, TWD and UGX in hundredths, regardless of ISO 4217.
const NO_DECIMALS = "bif clp djf gnf jpy kmf krw mga pyg rwf vnd vuv xaf xof xpf".split(" ");
const THREE_DECIMALS = "bhd jod kwd omr tnd".split(" ");

export function decimalsOf(currency: string): number {
  if (NO_DECIMALS.includes(currency)) return 0;
  return THREE_DECIMALS.includes(currency) ? 3 : 2;
}

/** "$49", "€4.50", "¥1,200". */
export function formatMoney(money: Money): string {
  const decimals = decimalsOf(money.currency);
  return formatWithDecimals(money, money.amount % 10 ** decimals === 0 ? 0 : decimals);
}

/** "$49.00", for columns that are added up. */
export const formatMoneyInFull = (money: Money) => formatWithDecimals(money, decimalsOf(money.currency));

function formatWithDecimals({ amount, currency }: Money, shown: number): string {
  const value = amount / 10 ** decimalsOf(currency);
  if (!/^[a-z]{3}$/i.test(currency)) return `${value.toFixed(shown)} ${currency.toUpperCase()}`;
  return getNumberFormat(currency, shown).format(value);
}

/** Cached, because creating a format is slow and every settle formats the messages of its problems. */
const formats = new Map<string, Intl.NumberFormat>();

function getNumberFormat(currency: string, decimals: number): Intl.NumberFormat {
  const key = `${currency} ${decimals}`;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const format =
    formats.get(key) ?? new Intl.NumberFormat("en-US", { style: "currency", currency, ...digits });
  formats.set(key, format);
  return format;
}

/** One total per currency, in the order in which the currencies first appear. */
export function totalsByCurrency(amounts: Iterable<Money>): Money[] {
  const totals = new Map<string, number>();
  for (const { amount, currency } of amounts) totals.set(currency, (totals.get(currency) ?? 0) + amount);
  return [...totals].map(([currency, amount]) => ({ amount, currency }));
}

/** Returns text such as " $49 a month" to follow a verb, or an empty string if the amount is unknown. */
export function formatPerMonth(monthly: Money | null): string {
  return monthly?.amount ? ` ${formatMoney(monthly)} a month` : "";
}

export const formatTotals = (totals: Money[]) => totals.map(formatMoney).join(" and ");

/** What one whole unit of each currency, such as a euro or a yen, is worth in whole units of the default currency. */
export type Rates = Record<string, number>;

/** Rounds each amount, and adds them up in `currency`. An amount whose currency has no rate is left out. */
export function convertTotal(amounts: Money[], currency: string, rates: Rates): Money {
  let total = 0;
  for (const { amount, currency: from } of amounts) {
    const rate = from === currency ? 1 : (rates[from] ?? 0);
    // Without this, binary fractions would round an exact half down.
    const exact = (amount * rate * 10 ** (decimalsOf(currency) - decimalsOf(from))).toPrecision(15);
    total += Math.round(Number(exact));
  }
  return { amount: total, currency };
}
