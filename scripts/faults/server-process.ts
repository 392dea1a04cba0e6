import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Role } from "~/server/serve";
import { until } from "../support/waiting";
import type { StripeLine } from "./stripe-proxy";

const COMMAND = ["--require", resolve("scripts/faults/wrong-clock.cjs"), resolve("build/cli.js"), "serve"];
const LOG_KEPT = 3000;

/** `paidup serve`, as built, in one role. */
export class ServerProcess {
  /** Set while a web process is serving. */
  url: string | null = null;
  loggedBytes = 0;
  /** The end of its log, for each time that it ended without being killed. */
  readonly crashes: string[] = [];
  #child: ChildProcess | undefined;
  #isReady = false;
  readonly #clockFile: string;

  constructor(
    readonly role: Role,
    name: string,
    readonly line: StripeLine,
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

  start(): void {
    const env = { ...this.env, NODE_ENV: "production" as const, CLOCK_FILE: this.#clockFile };
    const child = spawn(process.execPath, [...COMMAND, "--role", this.role], { cwd: this.folder, env });
    this.#child = child;
    let log = "";
    child.stdout.on("data", (text) => {
      if (this.#child !== child) return;
      this.url ??= /serving at (http:\S+),/.exec(text)?.[1] ?? null;
      this.#isReady = true;
    });
    child.stderr.on("data", (text) => {
      this.loggedBytes += text.length;
      log = (log + text).slice(-LOG_KEPT);
    });
    child.on("close", () => this.#child === child && this.crashes.push(log));
  }

  async ready(): Promise<void> {
    await until(`a ${this.role} process to start`, () => this.#isReady || this.crashes.length > 0);
    if (this.crashes.length > 0)
      throw new Error(`A ${this.role} process ended by itself:\n${this.crashes[0]}`);
  }

  async kill(): Promise<void> {
    const child = this.#child;
    this.#child = undefined;
    this.#isReady = false;
    this.url = null;
    if (child?.kill("SIGKILL")) await once(child, "close");
  }
}
