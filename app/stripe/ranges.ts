import { SECOND } from "~/model/time";
import type { ListRange } from "./list-progress";

// Cursor pagination is serial, so a long list is split into ranges of `created` while it is read, and the
// ranges are read concurrently.

/** Enough readers to make 20 requests a second when each request takes half a second. */
const MAX_READERS = 10;
const PAGES_BEFORE_SPLITTING = 4;
/** A range's last page is half empty on average, so shorter ranges would waste more requests. */
const PAGES_KEPT_ON_SPLIT = 12;
/** Limits the splits. Each wastes at most one request, however the objects are distributed. */
const PAGES_PER_SPLIT = 10;

/** Null after a range's last page. The times are the `created` of the page's first and last objects, in seconds. */
export type PageEnd = { cursor: string; newest: number; oldest: number } | null;

type RangedList = {
  /** The ranges left to read. It is updated after each page, so a copy is a checkpoint to resume from. */
  ranges: ListRange[];
  /** Reads and processes the range's next page. The page counts as read once this resolves. */
  readPage(range: ListRange): Promise<PageEnd>;
  afterPage?(): Promise<void>;
};

export function buildListRange(from: number | null, before: number | null = null): ListRange {
  return {
    gte: from === null ? null : Math.max(0, Math.floor(from / SECOND)),
    lt: before === null ? null : Math.ceil(before / SECOND),
    cursor: null,
  };
}

export type CreatedFilter = { created?: { gte?: number; lt?: number } };

export function toCreatedFilter({ gte, lt }: ListRange): CreatedFilter {
  if (gte === null && lt === null) return {};
  return { created: { ...(gte !== null && { gte }), ...(lt !== null && { lt }) } };
}

/** Shares one limit on concurrent readers between the lists that are read at the same time. */
export class ListReaderPool {
  #busy = 0;
  #failures: unknown[] = [];

  /** Stops at the first failure, but waits for every reader, so that none is writing when it rejects. */
  async each<T>(lists: readonly T[], read: (list: T) => Promise<void>): Promise<void> {
    await Promise.all(lists.map((list) => read(list).catch((error) => this.#failures.push(error))));
    if (this.#failures.length > 0) throw this.#failures[0];
  }

  async read({ ranges, readPage, afterPage }: RangedList): Promise<void> {
    const readers: Promise<unknown>[] = [];
    const failures: unknown[] = [];
    let pages = 0;
    const canSplit = () =>
      this.#busy < MAX_READERS &&
      pages >= PAGES_BEFORE_SPLITTING &&
      readers.length < MAX_READERS + pages / PAGES_PER_SPLIT;

    const readRange = async (range: ListRange) => {
      while (ranges.includes(range) && failures.length + this.#failures.length === 0) {
        const end = await readPage(range);
        pages += 1;
        if (end) range.cursor = end.cursor;
        else ranges.splice(ranges.indexOf(range), 1);
        const rest = end && canSplit() && splitOff(range, end);
        if (rest) {
          ranges.push(rest);
          start(rest);
        }
        await afterPage?.();
      }
    };
    const start = (range: ListRange) => {
      this.#busy += 1;
      const finished = readRange(range).catch((error) => failures.push(error));
      readers.push(finished.finally(() => this.#busy--));
    };

    for (const range of [...ranges]) start(range);
    // Splits add readers to the array during the loop, so `Promise.all` would miss them.
    for (const reader of readers) await reader;
    if (failures.length > 0) throw failures[0];
  }
}

/**
 * Narrows the range to a few pages, estimated from the density of its last page. Returns the older remainder,
 * or null if that is too small to be worth another reader.
 */
function splitOff(range: ListRange, { newest, oldest }: NonNullable<PageEnd>): ListRange | null {
  const keptSeconds = PAGES_KEPT_ON_SPLIT * Math.max(1, newest - oldest);
  const cut = oldest - keptSeconds;
  if (!(cut - (range.gte ?? 0) > keptSeconds / 2)) return null;
  const rest = { gte: range.gte, lt: cut, cursor: null };
  range.gte = cut;
  return rest;
}
