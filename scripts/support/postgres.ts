// A private PostgreSQL server with default settings, so that it can be crashed and its commits are durable.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { errorMessage } from "~/platform/errors";
import { freePort, LOOPBACK, pollUntil } from "./waiting";

/** PostgreSQL does not run as root. */
export const NOBODY = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : null;

const program = (name: string) => join(process.env.POSTGRES_BIN ?? "", name);

export class PostgresServer {
  readonly url: string;
  #process: ChildProcess | undefined;

  private constructor(
    private readonly folder: string,
    private readonly port: number,
  ) {
    this.url = `postgres://postgres@${LOOPBACK}:${port}/postgres`;
  }

  static async create(folder: string): Promise<PostgresServer> {
    mkdirSync(folder);
    chmodSync(dirname(folder), 0o755);
    if (NOBODY) chownSync(folder, NOBODY.uid, NOBODY.gid);
    const options = ["-D", folder, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale"];
    try {
      execFileSync(program("initdb"), options, { ...NOBODY, cwd: folder, stdio: "pipe" });
    } catch (error) {
      throw new Error(`Set POSTGRES_BIN to the folder with initdb and postgres (${errorMessage(error)}).`);
    }
    const server = new PostgresServer(folder, await freePort());
    await server.start();
    return server;
  }

  async start(): Promise<void> {
    const options = ["-D", this.folder, "-h", LOOPBACK, "-p", String(this.port), "-k", ""];
    const child = spawn(program("postgres"), options, { ...NOBODY, cwd: this.folder });
    this.#process = child;
    let isReady = false;
    child.stderr.on("data", (text) => {
      isReady ||= String(text).includes("ready to accept connections");
    });
    await pollUntil("PostgreSQL to start", () => isReady);
  }

  /** SIGINT is a clean shutdown. SIGQUIT skips the checkpoint, so the next start performs crash recovery. */
  async stop(signal: "SIGINT" | "SIGQUIT" = "SIGINT"): Promise<void> {
    const child = this.#process;
    this.#process = undefined;
    if (child?.kill(signal)) await once(child, "exit");
  }
}
