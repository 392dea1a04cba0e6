// Six months of the leak ledger, and open invoices, for the hundred accounts of the seed.
import { storeObservedFacts } from "~/billing/facts/store";
import { GROUP_OF_LEAK, type LeakEnding, type LeakKind } from "~/model/leaks/kinds";
import { DAY, HOUR } from "~/model/time";
import { setState } from "~/platform/install/state";
import type { Sql } from "~db/database";
import { insertAll } from "~db/insert";
import { benchAccountId } from "./catalog";

/** Each kind, with how many days ago it began and, unless it is open, its length in days and its ending. */
const INTERVALS: [LeakKind, number, number?, LeakEnding?][] = [
  ["locked_out", 1],
  ["unpaid", 20],
  ["coupons", 130],
  ["locked_out", 4, 1, "recovered"],
  ["locked_out", 33, 2, "recovered"],
  ["locked_out", 64, 6, "lost"],
  ["locked_out", 118, 1, "recovered"],
  ["double_billed", 45, 12, "dismissed"],
  ["refunded", 80, 9, "stopped"],
  ["unpaid", 16, 7, "stopped"],
  ["unpaid", 100, 25, "recovered"],
  ["unbilled_seats", 55, 40, "changed"],
  ["grace", 5, 3, "stopped"],
  ["grace", 35, 2, "paid"],
  ["grace", 65, 3, "stopped"],
  ["grace", 95, 1, "paid"],
  ["overrides", 28, 14, "stopped"],
  ["overrides", 110, 30, "paid"],
  ["overrides", 75, 7, "stopped"],
  ["exempt", 90, 60, "stopped"],
];

export const SEED_INTERVALS = INTERVALS.length;
const DAYS_PAST_DUE = [-20, 25, 75];
export const SEED_OPEN_INVOICES = DAYS_PAST_DUE.length;

export async function addMoneyHistory(tx: Sql, now: number): Promise<void> {
  await setState(tx, "importedAt", now - 200 * DAY);
  const rows = INTERVALS.map(([kind, daysAgo, days, ending = null], n) => {
    const account = benchAccountId(n === 0 ? 0 : 10 + n);
    const start = now - daysAgo * DAY;
    const found = { cause: "never_delivered" as const, found_at: start + HOUR, detect_ms: HOUR };
    return {
      ...{ account_id: account, kind, what: "Stripe and the app differ.", amount: 4900, currency: "usd" },
      ...{ since: start, started_at: start, ending, collected: 0 },
      ...(GROUP_OF_LEAK[kind] !== "given_away" && found),
      open_key: days === undefined ? `account ${account}` : null,
      ended_at: days === undefined ? null : start + days * DAY,
      recovered: ending === "recovered" ? 4900 : 0,
    };
  });
  await insertAll(tx, "leaks", rows);

  const payers = await tx
    .selectFrom("links")
    .select("payer")
    .orderBy("account_id", "desc")
    .limit(SEED_OPEN_INVOICES)
    .execute();
  await storeObservedFacts(
    tx,
    payers.map(({ payer }, n) => {
      const dueAt = now - (DAYS_PAST_DUE[n] ?? 0) * DAY;
      const invoice = {
        ...{
          id: `in_open${n}`,
          customer: payer,
          subscription: null,
          number: null,
          status: "open",
          lines: [],
        },
        ...{ currency: "usd", amountDue: 30_000, createdAt: dueAt - 30 * DAY, dueAt, paidAt: null },
      };
      return {
        fact: { kind: "invoice", ...invoice },
        trueAt: now,
        askedAt: now,
        knownAt: now,
        replaced: null,
      };
    }),
  );
}
