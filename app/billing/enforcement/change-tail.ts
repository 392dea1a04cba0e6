import type { VersionChange } from "~/sdk/protocol";
import { MINUTE } from "~/model/time";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";

const ROWS_PER_READ = 1000;
const MAX_GAPS = 2000;
/** No write lasts this long, so an older gap is one that was rolled back. */
const GAP_PATIENCE_MS = MINUTE;

/**
 * Reads each new version once, whichever process made it. On PostgreSQL a later number can commit
 * before an earlier one, so the numbers that were skipped are asked for again.
 */
export class ChangeTail {
  readonly #gapsSince = new Map<number, number>();

  private constructor(
    private readonly db: Sql,
    private last: number,
  ) {}

  static async fromNow(db: Sql): Promise<ChangeTail> {
    const newest = db
      .selectFrom("entitlement_changes")
      .select((eb) => eb.fn.max<number | null>("seq").as("seq"));
    // It starts a little back, to learn of the gaps that writes in progress will fill.
    const tail = new ChangeTail(
      db,
      Math.max(0, ((await newest.executeTakeFirst())?.seq ?? 0) - ROWS_PER_READ),
    );
    await tail.read();
    return tail;
  }

  /** Throws if it can no longer be sure to miss nothing. */
  async read(): Promise<{ changes: VersionChange[]; more: boolean }> {
    const all = this.db.selectFrom("entitlement_changes").select(["seq", "account_id as account", "version"]);
    const late = await inChunks(this.#gapsSince.keys(), (chunk) => all.where("seq", "in", chunk).execute());
    const next = await all.where("seq", ">", this.last).orderBy("seq").limit(ROWS_PER_READ).execute();

    const now = performance.now();
    for (const { seq } of late) this.#gapsSince.delete(seq);
    for (const [seq, since] of this.#gapsSince)
      if (now - since > GAP_PATIENCE_MS) this.#gapsSince.delete(seq);
    for (const { seq } of next) {
      if (this.#gapsSince.size + seq - this.last > MAX_GAPS)
        throw new Error("Too many changes are unaccounted for.");
      while (++this.last < seq) this.#gapsSince.set(this.last, now);
    }
    const changes = [...late, ...next].map(({ account, version }) => ({ account, version }));
    return { changes, more: next.length === ROWS_PER_READ };
  }
}
