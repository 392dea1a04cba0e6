import { MINUTE, SECOND } from "~/model/time";
import { BoundedMap } from "./bounded-map";
import { CacheEntry, type StreamConnection } from "./entry";
import { PaidUpError } from "./errors";
import type { SdkHttpClient } from "./http";
import type { EntitlementSnapshot, StreamMessage, VersionedFeatureCatalog } from "./protocol";
import type { SdkSettings } from "./settings";

/** An entry is fetched again after this long even while the stream is open, so a wrong one cannot last. */
const MAX_AGE_MS = 10 * MINUTE;
/** For this long after a failed request, cached accounts are answered without waiting for PaidUp. */
const OUTAGE_MS = 5 * SECOND;
const PROBE_EVERY_MS = SECOND;

/** Whether less than `ms` has passed since `since`. False if the clock was set back to before it. */
const isWithin = (ms: number, since: number, now: number) => now >= since && now - since < ms;

type CacheLookup = { entry: CacheEntry; stale: boolean } | { entry?: undefined; error: unknown };

/** Caches each account's entitlement and tracks whether it is valid. Times are on this machine's clock. */
export class EntitlementCache {
  menu: VersionedFeatureCatalog = { revision: 0, plans: [], features: [] };
  /** The server's time minus this machine's time. Grants expire by the server's clock. */
  skewMs = 0;

  readonly #entries: BoundedMap<CacheEntry>;
  readonly #requests = new Map<string, Promise<CacheEntry>>();
  #connection: StreamConnection | undefined;
  #failedAt = -Infinity;
  #probedAt = -Infinity;

  constructor(
    private readonly http: SdkHttpClient,
    private readonly settings: SdkSettings,
    private readonly onFallback: (account: string) => void,
  ) {
    this.#entries = new BoundedMap(settings.maxAccounts);
  }

  /** Returns the cached entry if it can be used without a request. */
  getFresh(account: string, now: number): CacheEntry | undefined {
    const entry = this.#entries.get(account);
    if (!entry || entry.outdatedAt !== null || now < entry.askedAt) return undefined;
    const isValid = this.#connection
      ? entry.connection === this.#connection && now - entry.askedAt < MAX_AGE_MS
      : now - entry.confirmedAt < this.settings.ttlMs;
    return isValid ? entry : undefined;
  }

  /** Fetches the account from PaidUp, and falls back to the last known entry on failure. Never throws. */
  async find(account: string): Promise<CacheLookup> {
    const now = Date.now();
    const lastKnown = isWithin(OUTAGE_MS, this.#failedAt, now) && this.#findLastKnown(account);
    if (lastKnown) {
      this.onFallback(account);
      if (!isWithin(PROBE_EVERY_MS, this.#probedAt, now)) {
        this.#probedAt = now;
        this.refresh(account).catch(() => {});
      }
      return { entry: lastKnown, stale: true };
    }
    try {
      return { entry: await this.refresh(account), stale: false };
    } catch (error) {
      this.onFallback(account);
      const entry = this.#findLastKnown(account);
      return entry ? { entry, stale: true } : { error };
    }
  }

  /** Fetches the account. Concurrent calls for one account share a request. */
  refresh(account: string): Promise<CacheEntry> {
    const pending = this.#requests.get(account);
    if (pending) return pending;
    const request: Promise<CacheEntry> = this.#request(
      account,
      () => this.#requests.get(account) === request,
    ).finally(() => {
      if (this.#requests.get(account) === request) this.#requests.delete(account);
    });
    this.#requests.set(account, request);
    return request;
  }

  /** Marks the account as changed. A request in flight is not reused, as it may predate the change. */
  invalidate(account: string): void {
    this.#requests.delete(account);
    const entry = this.#entries.peek(account);
    if (entry) entry.outdatedAt ??= Date.now();
  }

  handleMessage({ now, menu, changes = [] }: StreamMessage, isFirst: boolean): void {
    const receivedAt = Date.now();
    if (isFirst) {
      this.#connection = { lastMessageAt: receivedAt };
      this.#failedAt = -Infinity;
      this.#requests.clear();
    }
    for (const { account, version } of changes) {
      const isKnown = (this.#entries.peek(account)?.entitlement?.version ?? 0) >= version;
      if (!isKnown) this.invalidate(account);
    }
    if (this.#connection) this.#connection.lastMessageAt = receivedAt;
    if (menu) this.menu = menu;
    this.skewMs = now - receivedAt;
  }

  handleDisconnect(): void {
    this.#connection = undefined;
  }

  #findLastKnown(account: string): CacheEntry | undefined {
    const entry = this.#entries.peek(account);
    return entry && Date.now() - entry.confirmedAt < this.settings.staleMs ? entry : undefined;
  }

  async #request(account: string, isLatest: () => boolean): Promise<CacheEntry> {
    const [askedAt, connection] = [Date.now(), this.#connection];
    const { entitlement, menu, now } = await this.#snapshot(account);
    // While the stream is open, a lower revision is an out-of-order response and is ignored. Otherwise it
    // means that the server was restored from a backup.
    if (menu.revision > this.menu.revision || (menu.revision < this.menu.revision && !this.#connection))
      this.menu = menu;
    this.skewMs = now - Date.now();

    const entry = new CacheEntry(entitlement, askedAt, connection);
    const previous = this.#entries.peek(account);
    entry.isLogged = Boolean(previous?.isLogged) && previous?.entitlement?.version === entitlement?.version;
    if (!isLatest()) entry.outdatedAt = askedAt;
    if (isLatest() || !previous) this.#entries.set(account, entry);
    return entry;
  }

  async #snapshot(account: string): Promise<EntitlementSnapshot> {
    try {
      const path = `/snapshot?${new URLSearchParams({ account })}`;
      const snapshot = await this.http.json<EntitlementSnapshot | null>(
        "GET",
        path,
        undefined,
        this.settings.timeoutMs,
      );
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
