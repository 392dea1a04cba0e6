// Shared by Checkout and portal requests: the per-account rate limit, and the mapping of Stripe failures to
// AppErrors.

import { formatCount } from "~/model/text";
import { MINUTE } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { rejectOnAbort } from "~/stripe/abort";
import { isStripeFailure, type StripeFailure } from "~/stripe/failure";
import type { Sql } from "~db/database";
import { lockNames } from "~db/locks";

const WINDOW_MS = 10 * MINUTE;
export const MAX_SALE_ATTEMPTS = 30;
/** A customer is waiting, and the SDK's own timeout is only a little longer. */
const STRIPE_TIMEOUT_MS = 10_000;

/** Makes one write at a time count an account's attempts, choose its customer or place its order. */
export const lockSales = (tx: Sql, account: string) => lockNames(tx, [`sales to ${account}`]);

/** Throws if the account is over its rate limit. Attempts are stored, so that all processes share it. */
export async function recordSaleAttempt(tx: Sql, account: string, now: number): Promise<void> {
  await lockSales(tx, account);
  await tx
    .deleteFrom("sale_attempts")
    .where("at", "<=", now - WINDOW_MS)
    .execute();
  const recent = await tx
    .selectFrom("sale_attempts")
    .select("at")
    .where("account_id", "=", account)
    .orderBy("at")
    .execute();
  if (recent[0] && recent.length >= MAX_SALE_ATTEMPTS) {
    const wait = formatCount(Math.ceil((recent[0].at + WINDOW_MS - now) / MINUTE), "minute");
    throw new AppError("too_many_attempts", `This account has asked too often. Try again in ${wait}.`);
  }
  await tx.insertInto("sale_attempts").values({ account_id: account, at: now }).execute();
}

/** The time of the oldest attempt in the rate limit's window. Concurrent requests get the same value. */
export async function findFirstSaleAttemptAt(db: Sql, account: string): Promise<number | undefined> {
  const attempts = db.selectFrom("sale_attempts").select("at").where("account_id", "=", account);
  return (await attempts.orderBy("at").limit(1).executeTakeFirst())?.at;
}

export const isTimeoutError = (error: unknown) =>
  error instanceof Error && ["AbortError", "TimeoutError"].includes(error.name);

/** Gives `work` a Stripe client that retries, as it must while another request holds its idempotency key. */
export async function withRetryingStripe<T>(
  services: Services,
  work: (services: Services) => Promise<T>,
): Promise<T> {
  const signal = AbortSignal.timeout(STRIPE_TIMEOUT_MS);
  try {
    return await rejectOnAbort(
      work({ ...services, stripe: services.stripe.withPriority("buyer").withOutageRetries({ signal }) }),
      signal,
    );
  } catch (error) {
    if (isTimeoutError(error))
      throw new AppError("unavailable", "Stripe is slow to answer. It is safe to ask again.");
    if (!isStripeFailure(error)) throw error;
    if (isTransientStripeFailure(error))
      throw new AppError("unavailable", `${error.message} It is safe to ask again.`);
    throw new AppError("setup", error.message);
  }
}

export const isTransientStripeFailure = ({ kind }: StripeFailure) =>
  kind === "unavailable" || kind === "rate_limited";
