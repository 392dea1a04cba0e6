// Kills the benchmark's child processes and deletes its files when it exits, including on SIGINT and SIGTERM.
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const children = new Set<ChildProcess>();
const root = mkdtempSync(join(tmpdir(), "paidup-bench-"));
// PostgreSQL may run as another user.
chmodSync(root, 0o755);

process.once("exit", () => {
  for (const child of children) child.kill("SIGKILL");
  rmSync(root, { recursive: true, force: true, maxRetries: 3 });
});
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));

export const newBenchFolder = () => mkdtempSync(join(root, "run-"));

/** Kills the child when the benchmark exits. Returns a function that stops it earlier. */
export function killOnExit(child: ChildProcess): () => Promise<void> {
  children.add(child);
  child.once("exit", () => children.delete(child));
  return async () => {
    if (children.has(child) && child.kill()) await once(child, "exit");
  };
}
