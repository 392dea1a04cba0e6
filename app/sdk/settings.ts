import { DAY, MINUTE, SECOND } from "../model/time";
import { PaidUpError } from "./errors";
import type { Options } from "./types";

export type SdkSettings = Required<Omit<Options, "fetch" | "onError">> & { onError(error: unknown): void };

/** `setTimeout` fires immediately for delays above this. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export function parseSdkOptions(options: Options): SdkSettings {
  const { stream = true, whenUnavailable = "deny", onError = createThrottledLogger() } = options;
  const [url, key] = [options.url, options.key].map((text) => String(text ?? "").trim());
  if (!url || !/^https?:\/\/[^/@\s]+(\/|$)/i.test(url))
    throw new TypeError(
      "url must be PaidUp's address, starting with http:// or https://, with no password in it.",
    );
  // The key is validated here because fetch's error for an invalid header would include the key.
  if (!key || !/^[!-~]+$/.test(key)) throw new TypeError("key must be a PaidUp API key.");
  if (whenUnavailable !== "deny" && whenUnavailable !== "allow")
    throw new TypeError('whenUnavailable must be "deny" or "allow".');

  function number(name: keyof Options, fallback: number, min: number, max = Infinity): number {
    const value = options[name] ?? fallback;
    if (typeof value === "number" && value >= min && value <= max) return value;
    throw new TypeError(`${name} must be a number from ${min}${max === Infinity ? " up" : ` to ${max}`}.`);
  }

  return {
    ...{ url, key, stream, whenUnavailable },
    ttlMs: number("ttlMs", SECOND, 0),
    staleMs: number("staleMs", DAY, 0),
    timeoutMs: number("timeoutMs", SECOND, 1, MAX_TIMER_MS),
    maxAccounts: number("maxAccounts", 10_000, 1),
    sample: number("sample", 0.01, 0, 1),
    onError(error) {
      try {
        onError(error instanceof Error ? error : new Error(String(error)));
      } catch {
        // An error in the app's logger must not fail the check.
      }
    },
  };
}

function createThrottledLogger(): (error: Error) => void {
  const printedAt = new Map<string, number>();
  return (error) => {
    const kind = error instanceof PaidUpError ? error.code : error.name;
    if (Date.now() - (printedAt.get(kind) ?? 0) < MINUTE) return;
    printedAt.set(kind, Date.now());
    console.warn(`[paidup] ${error.message}`);
  };
}
