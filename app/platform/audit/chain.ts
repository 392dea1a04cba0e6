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
  // A replacer is slow, so only the details pass through one.
  const start = JSON.stringify([seq, at, actor, action, account, subject]).slice(0, -1);
  return hash("sha256", `${start},${JSON.stringify(details, sortKeys)},${JSON.stringify(previousHash)}]`);
}

/** A replacer for `JSON.stringify`. */
export function sortKeys(_key: string, value: unknown): unknown {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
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
 * proves that no entry up to it was removed or rewritten.
 */
export async function verifyChain(
  entries: AsyncIterable<AuditEntry>,
  head = FIRST_PREVIOUS_HASH,
): Promise<ChainVerification> {
  let count = 0;
  let previousHash = FIRST_PREVIOUS_HASH;
  let headSeen = previousHash.startsWith(head);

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
