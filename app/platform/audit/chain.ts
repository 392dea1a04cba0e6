import { hash } from "node:crypto";
import { z } from "zod";

export const FIRST_PREVIOUS_HASH = "0".repeat(64);

/** One audit entry, as it appears on a line of an export. */
export const auditEntrySchema = z.strictObject({
  seq: z.int(),
  at: z.string(),
  actor: z.string(),
  action: z.string(),
  account: z.string().nullable(),
  subject: z.string().nullable(),
  details: z.record(z.string(), z.json()),
  previousHash: z.string(),
  hash: z.string(),
});
export type AuditEntry = z.infer<typeof auditEntrySchema>;

/** Keys are sorted, so an export still verifies after a tool has reordered them. */
export function hashAuditEntry(entry: Omit<AuditEntry, "hash">): string {
  const { seq, at, actor, action, account, subject, details, previousHash } = entry;
  const fields = [seq, at, actor, action, account, subject, withSortedKeys(details), previousHash];
  return hash("sha256", JSON.stringify(fields));
}

/** Gives the same JSON as the replacer, which is slower but needs no copy. */
function withSortedKeys(value: unknown): unknown {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map(withSortedKeys);
  const entries = Object.entries(value).sort(byKey);
  return entries.length === 0
    ? value
    : Object.fromEntries(entries.map(([key, inner]) => [key, withSortedKeys(inner)]));
}

const byKey = ([a]: [string, unknown], [b]: [string, unknown]) => (a < b ? -1 : 1);

/** A replacer for `JSON.stringify`. */
export function sortKeys(_key: string, value: unknown): unknown {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(byKey));
}

export type ChainVerification =
  | { intact: true; entries: number; head: string }
  | {
      intact: false;
      problem: string;
      /** Set if an export of an intact trail can have this problem too. */
      isInconclusive?: true;
    };

/**
 * Verifies the whole trail, oldest entry first. Given `head`, a hash saved earlier or its start, it also
 * proves that no entry up to it was removed or rewritten. Given `after`, it verifies only what follows that entry.
 */
export async function verifyChain(
  entries: AsyncIterable<AuditEntry>,
  head = FIRST_PREVIOUS_HASH,
  after = { seq: 0, hash: FIRST_PREVIOUS_HASH },
): Promise<ChainVerification> {
  let count = after.seq;
  let previousHash = after.hash;
  let headSeen = FIRST_PREVIOUS_HASH.startsWith(head);

  for await (const entry of entries) {
    count += 1;
    const problem = validateEntry(entry, count, previousHash);
    if (problem) return { intact: false, problem };
    previousHash = entry.hash;
    headSeen ||= entry.hash.startsWith(head);
  }

  if (headSeen) return { intact: true, entries: count, head: previousHash };
  return { intact: false, problem: `No entry has the hash ${head}: the trail was cut short or rewritten.` };
}

export function validateEntry(entry: AuditEntry, seq: number, previousHash: string): string | null {
  if (entry.seq !== seq) return `Entry ${seq} is missing or out of place: entry ${entry.seq} stands there.`;
  if (entry.previousHash !== previousHash) return `Entry ${seq} does not follow from the entry before it.`;
  if (entry.hash !== hashAuditEntry(entry)) return `Entry ${seq} was changed after it was written.`;
  return null;
}
