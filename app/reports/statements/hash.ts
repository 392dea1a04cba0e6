import { createHash } from "node:crypto";
import { sortKeys } from "~/platform/audit/chain";
import { stringifyInParts } from "./json-parts";

/** Covers everything but the hash itself and the sign-offs, which come later. Layout and key order do not count. */
export function hashStatement({
  hash: _hash,
  signOffs: _signOffs,
  ...body
}: Record<string, unknown>): string {
  const hash = createHash("sha256");
  for (const part of stringifyInParts(body, sortKeys)) hash.update(part);
  return hash.digest("hex");
}
