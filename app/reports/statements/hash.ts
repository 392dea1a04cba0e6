import { createHash } from "node:crypto";
import { sortKeys } from "~/platform/audit/chain";

/** Covers everything but the hash itself and the sign-offs, which come later. Layout and key order do not count. */
export function hashStatement({
  hash: _hash,
  signOffs: _signOffs,
  ...body
}: Record<string, unknown>): string {
  return createHash("sha256").update(JSON.stringify(body, sortKeys)).digest("hex");
}
