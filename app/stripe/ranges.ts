// One cursor is serial, so a long list is cut into ranges of `created` while it is read, and they are read side by side.
import type { ListRange } from "~/reconcile/runs/types";
import { SECOND } from "~/model/time";

/** Enough to spend 20 requests a second while each takes half a second. */
const READERS = 10;
const PAGES_BEFORE_SPLITTING = 4;
/** A range's last page is half empty on average, so shorter ranges would waste more requests. */
const PAGES_KEPT = 12;
/** However oddly the objects are spread, a split costs one request at most, and this bounds their number. */
const PAGES_PER_SPLIT = 10;

/** Null after a range's last page. The times are the `created` of the page's first and last objects, in seconds. */
export type PageEnd = { cursor: string; newest: number; oldest: number } | null;

type List = {
  /** What is left to read. It is kept true between pages, so a copy of it is a place to resume from. */
  ranges: ListRange[];
  /** Reads the range's next page, and does whatever must be done before that page counts as read. */
  readPage(range: ListRange): Promise<PageEnd>;
  afterPage?(): Promise<void>;
};

export function rangeOf(from: number | null, before: number | null = null): ListRange {
  return {
    gte: from === null ? null : Math.max(0, Math.floor(from / SECOND)),
    lt: before === null ? null : Math.ceil(before / SECOND),
    cursor: null,
  };
}

export type CreatedFilter = { created?: { gte?: number; lt?: number } };

export function createdIn({ gte, lt }: ListRange): CreatedFilter {
  if (gte === null && lt === null) return {};
  return { created: { ...(gte !== null && { gte }), ...(lt !== null && { lt }) } };
}

/** Shared by the lists that are read at one time. */
export class Readers {
  #busy = 0;
  #failures: unknown[] = [];

  /** Stops at the first failure, but waits for every reader, so that nothing is still writing afterwards. */
  async each<T>(lists: readonly T[], read: (list: T) => Promise<void>): Promise<void> {
    await Promise.all(lists.map((list) => read(list).catch((error) => this.#failures.push(error))));
    if (this.#failures.length > 0) throw this.#failures[0];
  }

  async read({ ranges, readPage, afterPage }: List): Promise<void> {
    const reading: Promise<unknown>[] = [];
    const failures: unknown[] = [];
    let pages = 0;
    const maySplit = () =>
      this.#busy < READERS &&
      pages >= PAGES_BEFORE_SPLITTING &&
      reading.length < READERS + pages / PAGES_PER_SPLIT;

    const follow = async (range: ListRange) => {
      while (ranges.includes(range) && failures.length + this.#failures.length === 0) {
        const end = await readPage(range);
        pages += 1;
        if (end) range.cursor = end.cursor;
        else ranges.splice(ranges.indexOf(range), 1);
        const rest = end && maySplit() && splitOff(range, end);
        if (rest) {
          ranges.push(rest);
          start(rest);
        }
        await afterPage?.();
      }
    };
    const start = (range: ListRange) => {
      this.#busy += 1;
      const followed = follow(range).catch((error) => failures.push(error));
      reading.push(followed.finally(() => this.#busy--));
    };

    for (const range of [...ranges]) start(range);
    // The list grows while it is walked.
    for (const reader of reading) await reader;
    if (failures.length > 0) throw failures[0];
  }
}

/** Narrows the range to a few pages as dense as its last one, and returns the older rest if that is worth a reader. */
function splitOff(range: ListRange, { newest, oldest }: NonNullable<PageEnd>): ListRange | null {
  const keptSeconds = PAGES_KEPT * Math.max(1, newest - oldest);
  const cut = oldest - keptSeconds;
  if (!(cut - (range.gte ?? 0) > keptSeconds / 2)) return null;
  const rest = { gte: range.gte, lt: cut, cursor: null };
  range.gte = cut;
  return rest;
}
