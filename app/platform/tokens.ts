import { createHash, randomBytes, timingSafeEqual } from "node:crypto";

export const TOKEN_LENGTH = 43;

export function newToken(): string {
  return randomBytes(32).toString("base64url");
}

/** Tokens are too long to guess, so a fast hash is enough to protect the stored value. */
export function sha256Hex(text: string | Buffer): string {
  return createHash("sha256").update(text).digest("hex");
}

/** Compares two strings in constant time. Hashing them first also hides their lengths. */
export const isEqualInConstantTime = (a: string, b: string) =>
  timingSafeEqual(Buffer.from(sha256Hex(a)), Buffer.from(sha256Hex(b)));
