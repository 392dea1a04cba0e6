import Stripe from "stripe";
import { redactKeys } from "./keys";

type StripeFailureKind =
  "missing" | "forbidden" | "refused_key" | "rate_limited" | "unavailable" | "rejected" | "unreadable";

/** A failed Stripe request. The message is safe to show and never contains the key. */
export class StripeFailure extends Error {
  override readonly name = "StripeFailure";

  constructor(
    readonly kind: StripeFailureKind,
    message: string,
  ) {
    super(message);
  }
}

export function isStripeFailure(error: unknown, kind?: StripeFailureKind): error is StripeFailure {
  const isFailure = error instanceof Error && error.name === "StripeFailure" && "kind" in error;
  return isFailure && (kind === undefined || error.kind === kind);
}

/** Resolves to null if the request fails with this kind of failure. */
export async function nullOnFailure<T>(kind: StripeFailureKind, request: Promise<T>): Promise<T | null> {
  try {
    return await request;
  } catch (error) {
    if (isStripeFailure(error, kind)) return null;
    throw error;
  }
}

/** For a request that only adds detail, such as one to version 2 of the API, which not every key may use. */
export function nullOnAnyFailure<T>(request: Promise<T>): Promise<T | null> {
  return request.catch((error) => {
    if (isStripeFailure(error)) return null;
    throw error;
  });
}

/** `resourceName` names the resource in the message, such as "subscriptions". */
export function toStripeFailure(error: unknown, resourceName: string): unknown {
  if (!(error instanceof Stripe.errors.StripeError)) return error;

  const status = error.statusCode;
  const stripeMessage = redactKeys(error.message).slice(0, 300);
  if (status === 401)
    return new StripeFailure("refused_key", "Stripe refused the key: check STRIPE_SECRET_KEY.");
  if (status === 403)
    return new StripeFailure("forbidden", `The Stripe key has no permission to read ${resourceName}.`);
  if (error instanceof Stripe.errors.StripeRateLimitError) {
    return new StripeFailure("rate_limited", `Stripe kept rate-limiting the requests for ${resourceName}.`);
  }
  // A 404 without this code means a wrong API URL. It must never be read as "the object does not exist".
  if (error.code === "resource_missing")
    return new StripeFailure("missing", `Stripe does not have it: ${stripeMessage}`);
  if (status === undefined)
    return new StripeFailure(
      "unavailable",
      `Stripe could not be reached for ${resourceName}: ${stripeMessage}`,
    );
  if (status >= 500 || status === 409) {
    return new StripeFailure("unavailable", `Stripe answered ${status} when asked for ${resourceName}.`);
  }
  return new StripeFailure(
    "rejected",
    `Stripe answered ${status} when asked for ${resourceName}: ${stripeMessage}`,
  );
}

/** Whether Stripe refused the request itself, so that a retry would get the same answer. */
export const isRefusal = (error: unknown) =>
  (["forbidden", "missing", "rejected"] as const).some((kind) => isStripeFailure(error, kind));
