import { DAY } from "~/model/time";
import { ApiError } from "~/demo/stripe/api/errors";

const KEPT_MS = DAY;

type Result = { status: number; body: string };
type Kept = { request: string; at: number; result: Result; inUse: boolean };

/** As in Stripe: the first result under a key is given again for a day, and a twin that overlaps it is turned away. */
export class IdempotencyKeys {
  readonly #kept = new Map<string, Kept>();

  /** `act` throws for a request that is refused before it begins, which leaves the key free. */
  once(key: string, request: string, now: number, act: () => Result): Result & { release?: () => void } {
    const earlier = this.#kept.get(key);
    if (earlier && now - earlier.at < KEPT_MS) {
      if (earlier.inUse)
        throw new ApiError(409, "Another request is using this idempotency key.", {
          code: "idempotency_key_in_use",
        });
      if (earlier.request === request) return earlier.result;
      throw new ApiError(400, "This idempotency key was first used with other parameters.", {
        type: "idempotency_error",
      });
    }
    const kept = { request, at: now, result: act(), inUse: true };
    this.#kept.set(key, kept);
    const release = () => {
      kept.inUse = false;
    };
    return { ...kept.result, release };
  }
}
