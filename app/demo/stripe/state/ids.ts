import { createHash } from "node:crypto";

const ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const SHORT_PREFIXES = new Set(["acct", "cus", "prod", "si", "req", "coupon"]);

export type NextId = (prefix: string) => string;

/** Each prefix has its own counter, so that an extra event does not change the ids of later customers. */
export function createIdGenerator(seed: string | number): NextId {
  const counts = new Map<string, number>();
  return (prefix) => {
    const count = (counts.get(prefix) ?? 0) + 1;
    counts.set(prefix, count);
    const bytes = createHash("sha256").update(`${seed}/${prefix}/${count}`).digest();
    const letters = bytes.subarray(0, SHORT_PREFIXES.has(prefix) ? 14 : 24);
    for (const [index, byte] of letters.entries())
      letters[index] = ALPHABET.charCodeAt(byte % ALPHABET.length);
    return `${prefix}_${letters.toString("latin1")}`;
  };
}
