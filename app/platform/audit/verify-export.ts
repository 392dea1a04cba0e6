// Verifies an export of the trail. Unlike the database, an export may be newest first, filtered or out of date.
import { type AuditEntry, type ChainVerification, FIRST_PREVIOUS_HASH, validateEntry } from "./chain";

export const WHOLE_TRAIL_ADVICE =
  'Verify the file of "Download the whole trail" or of `paidup audit export`, as it was saved.';

const notIntact = (problem: string): ChainVerification => ({ intact: false, problem });

const inconclusive = (problem: string): ChainVerification => ({
  intact: false,
  problem,
  isInconclusive: true,
});

/** Reads the entries once, in either direction, and keeps only the first and the latest in memory. */
export async function verifyExport(
  entries: AsyncIterable<AuditEntry>,
  head = FIRST_PREVIOUS_HASH,
): Promise<ChainVerification> {
  let first: AuditEntry | undefined;
  let last: AuditEntry | undefined;
  let count = 0;
  let missing: number | undefined;
  let headSeen = FIRST_PREVIOUS_HASH.startsWith(head);

  for await (const entry of entries) {
    count += 1;
    first ??= entry;
    const changed = validateEntry(
      entry,
      entry.seq,
      entry.seq === 1 ? FIRST_PREVIOUS_HASH : entry.previousHash,
    );
    if (changed) return notIntact(changed);
    if (last) {
      const step = entry.seq - last.seq;
      if (step === 0) return notIntact(`Entry ${entry.seq} is there twice.`);
      if (step * (last.seq - first.seq) < 0)
        return inconclusive(
          `Entry ${entry.seq} is out of place, after entry ${last.seq}. If the rows were sorted, sort them by seq. ${WHOLE_TRAIL_ADVICE}`,
        );
      const [earlier, later] = step > 0 ? [last, entry] : [entry, last];
      if (Math.abs(step) > 1) missing ??= earlier.seq + 1;
      else if (later.previousHash !== earlier.hash)
        return notIntact(`Entry ${later.seq} does not follow from the entry before it.`);
    }
    headSeen ||= entry.hash.startsWith(head);
    last = entry;
  }
  if (!first || !last) return inconclusive("It has no entries.");

  // Only the page's own list can be filtered, and it is newest first.
  const isOldestFirst = first.seq < last.seq;
  const [oldest, newest] = isOldestFirst ? [first, last] : [last, first];
  if (oldest.seq !== 1) missing ??= 1;
  if (missing !== undefined && isOldestFirst) return notIntact(`Entry ${missing} is missing.`);
  if (missing !== undefined)
    return inconclusive(
      `It has ${count} of the entries 1 to ${newest.seq}, and lacks entry ${missing}. Each of its entries matches its own hash, but only the whole trail forms a chain. An export with a filter leaves entries out; if this one had none, they were removed. ${WHOLE_TRAIL_ADVICE}`,
    );
  if (headSeen) return { intact: true, entries: count, head: newest.hash };

  const absent = `No entry has the hash ${head}. The file ends with entry ${newest.seq}, of ${newest.at}.`;
  return inconclusive(
    isOldestFirst
      ? `${absent} If you noted the hash before the file was exported, the trail was cut short or rewritten. Otherwise, export it again.`
      : `${absent} A filter may have left that entry out, or it may be newer than the file. If neither is so, entries were removed or replaced. ${WHOLE_TRAIL_ADVICE}`,
  );
}
