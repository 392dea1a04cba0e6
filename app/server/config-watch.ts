// Applies changes to the config file while serving.
import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { loadConfigState } from "~/billing/entitlements/config-review";
import { describeHeldCatalog, noteOrphanedOverrides } from "~/model/access-change";
import { SECOND } from "~/model/time";
import type { Config } from "~/platform/config/config";
import type { ConfigSource, FileRead } from "~/platform/config/source";
import { errorMessage, isAppError } from "~/platform/errors";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { auditConfig } from "~/platform/install/config-changes";
import { fingerprintOf } from "~/platform/install/config-versions";
import { HEARTBEAT_MS, listRunningServers, recordServer, removeServer } from "~/platform/install/servers";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { queueDueRun } from "~/reconcile/runs/schedule";
import { newId } from "~db/ids";
import type { ServerConfig } from "~db/tables/production";

const CHECK_EVERY_MS = SECOND / 2;
/** A file is used once this many checks in a row have read the same, so that most saves are seen only whole. */
export const CHECKS_UNTIL_USED = 3;
/** An editor or a deploy may leave the file missing, empty or invalid for a moment. */
export const CHECKS_UNTIL_REPORTED = 7;

/** Either `start` it, or call `check` for each step. */
export class ConfigWatcher {
  readonly #id = newId("srv");
  readonly #stopping = new AbortController();
  #loops: Promise<unknown> = Promise.resolve();
  #status: ServerConfig;
  #seen = { signature: "", checks: 0, isHandled: false };
  /** Set while the file gives way to another server's. It describes the servers at the last attempt. */
  #deferredAmong: string | null = null;
  #audited: Config;

  constructor(
    private readonly services: Services,
    private readonly source: ConfigSource,
  ) {
    const file = fingerprintOf(this.#fileConfig, services.settings);
    this.#status = { file, invalid: null, needsRestart: [] };
    this.#audited = services.config;
  }

  get #fileConfig(): Config {
    return this.services.waitingConfig ?? this.services.config;
  }

  /** Call this after `adoptCatalog`. From then on, other processes know that this server is running. */
  async register(outcome?: Awaited<ReturnType<typeof adoptCatalog>>): Promise<void> {
    if (outcome === "deferred") this.#deferredAmong = "";
    await this.#record();
  }

  start(): void {
    // A pipe can be read only once.
    const canReread = statSync(this.source.path, { throwIfNoEntry: false })?.isFile() ?? true;
    // Assessing a catalog can take longer than a heartbeat lasts, so each has its own loop.
    this.#loops = Promise.all([
      this.#repeat(HEARTBEAT_MS, () => this.#record()),
      this.#repeat(CHECK_EVERY_MS, () => (canReread ? this.check() : this.#followDecisions())),
    ]);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#loops;
    // The row expires by itself if the database cannot be reached.
    await removeServer(this.services.db, this.#id).catch(() => {});
  }

  /** If this throws, as in an outage of the database, the next check tries again. */
  async check(): Promise<void> {
    const read = this.source.read();
    if (read.signature !== this.#seen.signature)
      this.#seen = { signature: read.signature, checks: 0, isHandled: false };
    const seen = this.#seen;
    seen.checks += 1;
    if (!seen.isHandled && seen.checks >= CHECKS_UNTIL_USED) seen.isHandled = await this.#handle(read);
    await this.#followDecisions();
  }

  /** Returns false if the file is invalid and it is too early to say so. */
  async #handle(read: FileRead): Promise<boolean> {
    const { clock, log, settings } = this.services;
    const { needsRestart } = read;
    if (needsRestart.length > 0 && needsRestart.join() !== this.#status.needsRestart.join())
      log.warn({ variables: needsRestart }, "These variables changed in .env, and need a restart");
    this.#status = { ...this.#status, needsRestart };

    let config: Config;
    try {
      config = read.parse();
    } catch (error) {
      if (!isAppError(error)) throw error;
      if (this.#seen.checks < CHECKS_UNTIL_REPORTED) return false;
      const { invalid } = this.#status;
      if (invalid?.message !== error.message)
        log.error(
          { error: error.message },
          "The config file is not valid, so the last good one stays in force",
        );
      await this.#record({ invalid: { message: error.message, since: invalid?.since ?? clock.now() } });
      return true;
    }

    if (this.#status.invalid) log.info("The config file is valid again");
    await this.#record({ file: fingerprintOf(config, settings), invalid: null });
    if (config.text !== this.#fileConfig.text) await this.#offer(config);
    return true;
  }

  async #offer(config: Config): Promise<void> {
    const { db, log } = this.services;
    const servers = await this.#describeServers();
    const offer = { config, occasion: "save", server: this.#id, signal: this.#stopping.signal } as const;
    const outcome = await adoptCatalog(this.services, offer);
    if (outcome === "deferred" && this.#deferredAmong === null)
      log.warn("The config file is an earlier version, and waits while another server has a later one");
    this.#deferredAmong = outcome === "deferred" ? servers : null;
    const held = outcome === "held" && (await findHeldCatalog(db.read));
    if (held)
      log.warn(
        `${describeHeldCatalog(held.impact)}, so it waits for an admin under Drift reports › Held changes.${noteOrphanedOverrides(held.impact)}`,
      );
  }

  /** Follows a release by an admin and changes among the other servers, and audits each switch of settings. */
  async #followDecisions(): Promise<void> {
    const { services } = this;
    const { db, log, settings, waitingConfig: waiting } = services;
    if (waiting) {
      if ((await getState(db.read, "configInForce"))?.fingerprint === fingerprintOf(waiting, settings)) {
        Object.assign(services, { config: waiting, waitingConfig: undefined });
        this.#deferredAmong = null;
      } else if (this.#deferredAmong !== null && this.#deferredAmong !== (await this.#describeServers()))
        await this.#offer(waiting);
    }

    const { config } = services;
    if (config === this.#audited) return;
    await auditConfig(services);
    // As after a restart, a run that failed on the old settings is tried again at once.
    if (JSON.stringify(config.app) !== JSON.stringify(this.#audited.app))
      await queueDueRun(services, { atStart: true });
    this.#audited = config;
    log.info("The changed config file is in force");
  }

  async #describeServers(): Promise<string> {
    const { db } = this.services;
    const files = (await listRunningServers(db.read, db.clock.now())).map(({ file }) => file);
    return [(await loadConfigState(db.read)).revision, ...files].join();
  }

  async #record(changes: Partial<ServerConfig> = {}): Promise<void> {
    this.#status = { ...this.#status, ...changes };
    await recordServer(this.services.db, this.#id, this.#status);
  }

  /** An error is logged once, however often it repeats. */
  async #repeat(everyMs: number, work: () => Promise<void>): Promise<void> {
    const { signal } = this.#stopping;
    let lastError: string | undefined;
    while (await sleep(everyMs, true, { signal }).catch(() => false)) {
      try {
        await work();
        lastError = undefined;
      } catch (error) {
        if (signal.aborted || errorMessage(error) === lastError) continue;
        lastError = errorMessage(error);
        this.services.log.error({ error: lastError }, "The config file could not be checked");
      }
    }
  }
}
