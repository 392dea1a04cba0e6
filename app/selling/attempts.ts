// What surrounds each request to sell: the account's rate limit, and Stripe's failures as refusals.
import { Refusal } from "~/model/refusal";
import { MINUTE } from "~/model/time";
import { counted } from "~/model/text";
import type { Services } from "~/services";
import { unlessAborted } from "~/stripe/abort";
import { isStripeFailure, type StripeFailure } from "~/stripe/failure";
import type { Sql } from "~db/database";

const WINDOW_MS = 10 * MINUTE;
export const MAX_ATTEMPTS = 30;
/** A customer is waiting, and the SDK gives up soon after this. */
const PATIENCE_MS = 10_000;

/** Counted in the database, so that the limit holds across processes. */
export async function countAttempt(tx: Sql, account: string, now: number): Promise<void> {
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
  if (recent[0] && recent.length >= MAX_ATTEMPTS) {
    const wait = counted(Math.ceil((recent[0].at + WINDOW_MS - now) / MINUTE), "minute");
    throw new Refusal("too_many_attempts", `This account has asked too often. Try again in ${wait}.`);
  }
  await tx.insertInto("sale_attempts").values({ account_id: account, at: now }).execute();
}

/** When the oldest attempt that still counts was made. Requests at the same moment agree on it. */
export async function firstAttemptAt(db: Sql, account: string): Promise<number | undefined> {
  const own = db.selectFrom("sale_attempts").select("at").where("account_id", "=", account);
  return (await own.orderBy("at").limit(1).executeTakeFirst())?.at;
}

export const isTooLate = (error: unknown) =>
  error instanceof Error && ["AbortError", "TimeoutError"].includes(error.name);

/** Gives `work` a Stripe client that retries, as it must while a twin request holds the same idempotency key. */
export async function withStripe<T>(
  services: Services,
  work: (services: Services) => Promise<T>,
): Promise<T> {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  try {
    return await unlessAborted(work({ ...services, stripe: services.stripe.patiently({ signal }) }), signal);
  } catch (error) {
    if (isTooLate(error))
      throw new Refusal("unavailable", "Stripe is slow to answer. It is safe to ask again.");
    if (!isStripeFailure(error)) throw error;
    if (isPassing(error)) throw new Refusal("unavailable", `${error.message} It is safe to ask again.`);
    throw new Refusal("setup", error.message);
  }
}

export const isPassing = ({ kind }: StripeFailure) => kind === "unavailable" || kind === "rate_limited";
