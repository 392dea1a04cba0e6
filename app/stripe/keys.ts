// The forms of Stripe's API keys. `rkcs_` is the restricted key of a sandbox that Stripe's CLI creates.

const PREFIX = "(?:sk|rk|rkcs)_";

/** Returns null if the text is not a secret or restricted key. */
export function modeOfKey(key: string): "test" | "live" | null {
  const mode = new RegExp(`^${PREFIX}(test|live)_[!-~]+$`).exec(key)?.[1];
  return mode === "test" || mode === "live" ? mode : null;
}

export const isRestrictedKey = (key: string) => !key.startsWith("sk_");

/** Stripe's errors quote a key with its middle as asterisks. */
export const redactKeys = (text: string) => text.replace(new RegExp(`\\b${PREFIX}[\\w*]+`, "g"), "[key]");
