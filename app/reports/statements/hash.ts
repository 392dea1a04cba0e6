import { createHash } from "node:crypto";
import { sortKeys } from "~/platform/audit/chain";
import { chunks } from "~db/batches";

/** Covers everything but the hash itself and the sign-offs, which come later. Layout and key order do not count. */
export function hashStatement({
  hash: _hash,
  signOffs: _signOffs,
  ...body
}: Record<string, unknown>): string {
  const hash = createHash("sha256");
  for (const part of stringifyInParts(body)) hash.update(part);
  return hash.digest("hex");
}

/** The parts add up to `JSON.stringify(body, sortKeys)`, which as one text may take tens of megabytes. */
function* stringifyInParts(body: Record<string, unknown>): Generator<string> {
  const fields = Object.entries(sortKeys("", body) ?? {}).filter(([, value]) => value !== undefined);
  yield "{";
  for (const [index, [name, value]] of fields.entries()) {
    yield `${index > 0 ? "," : ""}${JSON.stringify(name)}:`;
    if (!Array.isArray(value)) {
      yield JSON.stringify(value, sortKeys);
      continue;
    }
    yield "[";
    for (const [at, items] of chunks(value).entries())
      yield (at > 0 ? "," : "") + JSON.stringify(items, sortKeys).slice(1, -1);
    yield "]";
  }
  yield "}";
}
