import { createHash, randomBytes } from "node:crypto";

export const TOKEN_LENGTH = 43;

export function newToken(): string {
  return randomBytes(32).toString("base64url");
}

/** A token is too long to guess, so a fast hash is enough to make the stored form useless. */
export function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}
