import type { Catalog } from "~/model/catalog";
import type { LeakPeriod } from "~/model/leaks/figures";
import type { Sql } from "~db/database";

/** What every part of a statement is built from. The period is the month, or the month so far. */
export type StatementContext = LeakPeriod & {
  db: Sql;
  now: number;
  installedAt: number;
  /** When the first run finished, or `Infinity`. */
  importedAt: number;
  catalog: Catalog;
};

/** An account, or a payer that has none. */
export type Customer = { account: string | null; payer: string | null };

/** A statement names the Stripe customer only where there is no account. */
export const toCustomer = (account: string | null, payer: string | null): Customer => ({
  account,
  payer: account === null ? payer : null,
});
