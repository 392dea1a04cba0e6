import { sortKeys } from "~/platform/audit/chain";
import { sha256Hex } from "~/platform/tokens";

/** Covers everything but the hash itself and the sign-offs, which come later. Layout and key order do not count. */
export function hashStatement({
  hash: _hash,
  signOffs: _signOffs,
  ...body
}: Record<string, unknown>): string {
  return sha256Hex(JSON.stringify(body, sortKeys));
}
