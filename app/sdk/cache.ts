import type { RevisedMenu, Snapshot, StreamMessage } from "./protocol";
import { MINUTE, SECOND } from "../model/time";
import { BoundedMap } from "./bounded-map";
import { type Connection, Entry } from "./entry";
import { PaidUpError } from "./errors";
import type { Http } from "./http";
import type { Settings } from "./settings";

/** Even with a stream, an entry is asked for again after this, so that no mistake lasts. */
const MAX_AGE_MS = 10 * MINUTE;
/** For this long after a failure, a known account is answered at once while PaidUp is tried in the background. */
const OUTAGE_MS = 5 * SECOND;
const PROBE_EVERY_MS = SECOND;

/** Not if the clock has been set back past `since`. */
const isWithin = (ms: number, since: number, now: number) => now >= since && now - since < ms;

export type Found = { entry: Entry; stale: boolean } | { entry?: undefined; error: unknown };

/** What is known of each account, and whether it still holds. Its times are this machine's. */
export class Cache {
  menu: RevisedMenu = { revision: 0, plans: [], features: [] };
  /** Added to this machine's time, it gives the server's, on which grants end. */
  skewMs = 0;

  readonly #entries: BoundedMap<Entry>;
  readonly #requests = new Map<string, Promise<Entry>>();
  #connection: Connection | undefined;
  #failedAt = -Infinity;
  #probedAt = -Infinity;

  constructor(
    private readonly http: Http,
    private readonly settings: Settings,
    private readonly onFallback: (account: string) => void,
  ) {
    this.#entries = new BoundedMap(settings.maxAccounts);
  }

  /** The entry, if it can be used without asking. */
  fresh(account: string, now: number): Entry | undefined {
    const entry = this.#entries.get(account);
    if (!entry || entry.outdatedAt !== null || now < entry.askedAt) return undefined;
    const holds = this.#connection
      ? entry.connection === this.#connection && now - entry.askedAt < MAX_AGE_MS
      : now - entry.confirmedAt < this.settings.ttlMs;
    return holds ? entry : undefined;
  }

  /** Asks PaidUp, and falls back on what is known. It never throws. */
  async find(account: string): Promise<Found> {
    const now = Date.now();
    const known = isWithin(OUTAGE_MS, this.#failedAt, now) && this.#lastKnown(account);
    if (known) {
      this.onFallback(account);
      if (!isWithin(PROBE_EVERY_MS, this.#probedAt, now)) {
        this.#probedAt = now;
        this.ask(account).catch(() => {});
      }
      return { entry: known, stale: true };
    }
    try {
      return { entry: await this.ask(account), stale: false };
    } catch (error) {
      this.onFallback(account);
      const entry = this.#lastKnown(account);
      return entry ? { entry, stale: true } : { error };
    }
  }

  /** Checks that arrive together share one request. */
  ask(account: string): Promise<Entry> {
    const pending = this.#requests.get(account);
    if (pending) return pending;
    const request: Promise<Entry> = this.#request(
      account,
      () => this.#requests.get(account) === request,
    ).finally(() => {
      if (this.#requests.get(account) === request) this.#requests.delete(account);
    });
    this.#requests.set(account, request);
    return request;
  }

  /** The account has changed, or may have. An answer that is on its way may be from before. */
  outdate(account: string): void {
    this.#requests.delete(account);
    const entry = this.#entries.peek(account);
    if (entry) entry.outdatedAt ??= Date.now();
  }

  hear({ now, menu, changes = [] }: StreamMessage, isFirst: boolean): void {
    const heardAt = Date.now();
    if (isFirst) {
      this.#connection = { heardAt };
      this.#failedAt = -Infinity;
      this.#requests.clear();
    }
    for (const { account, version } of changes) {
      const isKnown = (this.#entries.peek(account)?.entitlement?.version ?? 0) >= version;
      if (!isKnown) this.outdate(account);
    }
    if (this.#connection) this.#connection.heardAt = heardAt;
    if (menu) this.menu = menu;
    this.skewMs = now - heardAt;
  }

  loseStream(): void {
    this.#connection = undefined;
  }

  #lastKnown(account: string): Entry | undefined {
    const entry = this.#entries.peek(account);
    return entry && Date.now() - entry.confirmedAt < this.settings.staleMs ? entry : undefined;
  }

  async #request(account: string, isLatest: () => boolean): Promise<Entry> {
    const [askedAt, connection] = [Date.now(), this.#connection];
    const { entitlement, menu, now } = await this.#snapshot(account);
    // A lower revision is an overtaken answer while the stream is open, and otherwise a restored backup.
    if (menu.revision > this.menu.revision || (menu.revision < this.menu.revision && !this.#connection))
      this.menu = menu;
    this.skewMs = now - Date.now();

    const entry = new Entry(entitlement, askedAt, connection);
    const previous = this.#entries.peek(account);
    entry.isLogged = Boolean(previous?.isLogged) && previous?.entitlement?.version === entitlement?.version;
    if (!isLatest()) entry.outdatedAt = askedAt;
    if (isLatest() || !previous) this.#entries.set(account, entry);
    return entry;
  }

  async #snapshot(account: string): Promise<Snapshot> {
    try {
      const path = `/snapshot?${new URLSearchParams({ account })}`;
      const snapshot = await this.http.json<Snapshot | null>("GET", path, undefined, this.settings.timeoutMs);
      if (!snapshot?.menu)
        throw new PaidUpError("What answered is not PaidUp: check the url.", "unreachable", 200);
      this.#failedAt = -Infinity;
      return snapshot;
    } catch (error) {
      this.#failedAt = Date.now();
      this.settings.onError(error);
      throw error;
    }
  }
}
