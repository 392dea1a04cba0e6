// Whatever a run starts or writes ends with it, however it ends.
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

export const newFolder = () => mkdtempSync(join(root, "run-"));

/** Returns the function that stops it sooner. */
export function endWithRun(child: ChildProcess): () => Promise<void> {
  children.add(child);
  child.once("exit", () => children.delete(child));
  return async () => {
    if (children.has(child) && child.kill()) await once(child, "exit");
  };
}
