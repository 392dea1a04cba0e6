import { z } from "zod";
import type { Rates } from "~/model/money";
import type { ConfigIssue } from "./issues";

const [MIN_RATE, MAX_RATE] = [0.000_000_1, 10_000_000];
const rateError = "must be a number above 0, such as 1.08, with a point and not a comma";

/** `${NAME}` and quoted values are strings. */
const toNumber = (value: unknown) =>
  typeof value === "string" && /^\s*\d+(\.\d+)?\s*$/.test(value) ? Number(value) : value;

const rate = z.preprocess(
  toNumber,
  z
    .number(rateError)
    .min(MIN_RATE, rateError)
    .max(MAX_RATE, `must be at most ${MAX_RATE.toLocaleString("en-US")}`),
);

/** What one unit of each currency is worth in the Stripe account's default currency. */
export const ratesConfigSchema = z.record(
  z.string(),
  rate,
  "must be a set of currencies, each with its rate, such as { eur: 1.08 }",
);

export function* validateRates(rates: Rates): Generator<ConfigIssue> {
  const seen = new Set<string>();
  for (const key of Object.keys(rates)) {
    const [path, code] = [["rates", key], key.toUpperCase()];
    if (!Intl.supportedValuesOf("currency").includes(code))
      yield { path, message: `rates.${key} is not a currency: use a three-letter code such as eur.` };
    if (seen.has(code)) yield { path, message: `rates has ${code} twice.` };
    seen.add(code);
  }
}

/** Stripe writes currencies in lower case. */
export const buildRates = (rates: Rates): Rates =>
  Object.fromEntries(Object.entries(rates).map(([key, value]) => [key.toLowerCase(), value]));
