import { MINUTE } from "~/model/time";
import type { VersionChange } from "~/sdk/protocol";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";

const ROWS_PER_READ = 1000;
const MAX_GAPS = 2000;
/** No transaction lasts this long, so an older gap in the sequence comes from a rollback. */
const GAP_TIMEOUT_MS = MINUTE;

/**
 * Reads each new entitlement version once, whichever process wrote it. On PostgreSQL a higher sequence number
 * can commit before a lower one, so skipped numbers are queried again.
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
    // Start a little before the newest row, to find the gaps that open transactions will fill.
    const tail = new ChangeTail(
      db,
      Math.max(0, ((await newest.executeTakeFirst())?.seq ?? 0) - ROWS_PER_READ),
    );
    await tail.read();
    return tail;
  }

  /** Returns the changes since the last read. Throws if it has too many gaps to be sure to miss none. */
  async read(): Promise<{ changes: VersionChange[]; more: boolean }> {
    const all = this.db.selectFrom("entitlement_changes").select(["seq", "account_id as account", "version"]);
    const late = await inChunks(this.#gapsSince.keys(), (chunk) => all.where("seq", "in", chunk).execute());
    const next = await all.where("seq", ">", this.last).orderBy("seq").limit(ROWS_PER_READ).execute();

    const now = performance.now();
    for (const { seq } of late) this.#gapsSince.delete(seq);
    for (const [seq, since] of this.#gapsSince) if (now - since > GAP_TIMEOUT_MS) this.#gapsSince.delete(seq);
    for (const { seq } of next) {
      if (this.#gapsSince.size + seq - this.last > MAX_GAPS)
        throw new Error("Too many changes are unaccounted for.");
      while (++this.last < seq) this.#gapsSince.set(this.last, now);
    }
    const changes = [...late, ...next].map(({ account, version }) => ({ account, version }));
    return { changes, more: next.length === ROWS_PER_READ };
  }
}
