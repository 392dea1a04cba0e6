import Stripe from "stripe";

export type FailureKind =
  "missing" | "forbidden" | "refused_key" | "rate_limited" | "unavailable" | "rejected" | "unreadable";

/** A request that Stripe did not answer as asked. The message is fit to show and never holds the key. */
export class StripeFailure extends Error {
  override readonly name = "StripeFailure";

  constructor(
    readonly kind: FailureKind,
    message: string,
  ) {
    super(message);
  }
}

export function isStripeFailure(error: unknown, kind?: FailureKind): error is StripeFailure {
  const isFailure = error instanceof Error && error.name === "StripeFailure" && "kind" in error;
  return isFailure && (kind === undefined || error.kind === kind);
}

/** Resolves to null where Stripe answers with this kind of failure. */
export async function unless<T>(kind: FailureKind, request: Promise<T>): Promise<T | null> {
  try {
    return await request;
  } catch (error) {
    if (isStripeFailure(error, kind)) return null;
    throw error;
  }
}

/** `what` is the thing being read, such as "subscriptions". */
export function toFailure(error: unknown, what: string): unknown {
  if (!(error instanceof Stripe.errors.StripeError)) return error;

  const status = error.statusCode;
  const said = error.message.replace(/\b[sr]k_\w+/g, "[key]").slice(0, 300);
  if (status === 401)
    return new StripeFailure("refused_key", "Stripe refused the key: check STRIPE_SECRET_KEY.");
  if (status === 403)
    return new StripeFailure("forbidden", `The Stripe key has no permission to read ${what}.`);
  if (error instanceof Stripe.errors.StripeRateLimitError) {
    return new StripeFailure("rate_limited", `Stripe kept rate-limiting the requests for ${what}.`);
  }
  // A 404 with no such code is a wrong address, and must never be taken for "it does not exist".
  if (error.code === "resource_missing")
    return new StripeFailure("missing", `Stripe does not have it: ${said}`);
  if (status === undefined)
    return new StripeFailure("unavailable", `Stripe could not be reached for ${what}: ${said}`);
  if (status >= 500 || status === 409) {
    return new StripeFailure("unavailable", `Stripe answered ${status} when asked for ${what}.`);
  }
  return new StripeFailure("rejected", `Stripe answered ${status} when asked for ${what}: ${said}`);
}
