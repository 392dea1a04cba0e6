import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { ProcessRole } from "~/server/serve";
import { pollUntil } from "../support/waiting";
import type { StripeProxy } from "./stripe-proxy";

const COMMAND = ["--require", resolve("scripts/faults/wrong-clock.cjs"), resolve("build/cli.js"), "serve"];
const LOG_TAIL_LENGTH = 3000;

/** One process of the built `paidup serve`, usually in one role. */
export class ServerProcess {
  /** Set while a web process is serving. */
  url: string | null = null;
  loggedBytes = 0;
  hasSecondThread = false;
  /** The tail of the log from each time that the process exited without being killed. */
  readonly crashes: string[] = [];
  #child: ChildProcess | undefined;
  #isReady = false;
  readonly #clockFile: string;

  constructor(
    readonly role: ProcessRole,
    name: string,
    readonly proxy: StripeProxy,
    private readonly folder: string,
    private readonly env: Record<string, string>,
  ) {
    this.#clockFile = join(folder, `${name}.clock`);
    this.setClock(0);
  }

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  setClock(offsetMs: number): void {
    writeFileSync(this.#clockFile, String(offsetMs));
  }

  start({ hasBothRoles = false } = {}): void {
    this.hasSecondThread = false;
    const env = { ...this.env, NODE_ENV: "production" as const, CLOCK_FILE: this.#clockFile };
    const child = spawn(process.execPath, [...COMMAND, ...(hasBothRoles ? [] : ["--role", this.role])], {
      cwd: this.folder,
      env,
    });
    this.#child = child;
    let log = "";
    child.stdout.on("data", (text) => {
      if (this.#child !== child) return;
      this.url ??= /serving at (http:\S+),/.exec(text)?.[1] ?? null;
      this.#isReady = true;
    });
    child.stderr.on("data", (text) => {
      this.loggedBytes += text.length;
      if (this.#child === child) this.hasSecondThread ||= text.includes("A second thread");
      log = (log + text).slice(-LOG_TAIL_LENGTH);
    });
    child.on("close", () => this.#child === child && this.crashes.push(log));
  }

  async ready(): Promise<void> {
    await pollUntil(`a ${this.role} process to start`, () => this.#isReady || this.crashes.length > 0);
    if (this.crashes.length > 0)
      throw new Error(`A ${this.role} process exited unexpectedly:\n${this.crashes[0]}`);
  }

  async kill(): Promise<void> {
    const child = this.#child;
    this.#child = undefined;
    this.#isReady = false;
    this.url = null;
    if (child?.kill("SIGKILL")) await once(child, "close");
  }
}
