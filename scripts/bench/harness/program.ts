import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { killOnExit, newBenchFolder } from "./cleanup";

export type ProcessUsage = { cpuSeconds: number; peakMegabytes: number };

/** With BENCH_PROFILE set to a folder, each measured process leaves a CPU profile there. */
const PROFILING = process.env.BENCH_PROFILE
  ? ["--cpu-prof", `--cpu-prof-dir=${resolve(process.env.BENCH_PROFILE)}`]
  : [];

/**
 * Starts a measured process. Its log goes to a file, as a service's would, so that the benchmark spends no
 * time reading it.
 */
export function startProgram(script: string, args: string[], { cwd = newBenchFolder(), env = {} } = {}) {
  const folder = newBenchFolder();
  const [logFile, usageFile] = [join(folder, "log"), join(folder, "usage")];
  const log = openSync(logFile, "w");
  const flags = ["--require", resolve("scripts/bench/programs/usage.cjs"), ...PROFILING];
  const child = spawn(process.execPath, [...flags, resolve(script), ...args], {
    cwd,
    env: { NODE_ENV: "production", PATH: process.env.PATH, USAGE_FILE: usageFile, ...env },
    stdio: ["ignore", "pipe", log, "ipc"],
  });
  closeSync(log);

  let output = "";
  child.stdout?.setEncoding("utf8").on("data", (text) => {
    output += text;
  });
  const closed = once(child, "close");
  const endOfLog = () => readFileSync(logFile, "utf8").slice(-2000);

  return {
    stop: killOnExit(child),
    /** Waits until stdout matches `pattern`, and returns the first group. */
    async waitForOutput(pattern: RegExp): Promise<string> {
      const failed = closed.then(() => Promise.reject(new Error(`${script} ended:\n${endOfLog()}`)));
      failed.catch(() => {});
      while (!pattern.test(output)) await Promise.race([child.stdout && once(child.stdout, "data"), failed]);
      return pattern.exec(output)?.[1] ?? "";
    },
    async usage(): Promise<ProcessUsage> {
      child.send("usage");
      return (await once(child, "message"))[0];
    },
    /** Waits for the process to exit. Throws unless its exit code is one of `codes`. */
    async waitForExit(codes = [0]): Promise<ProcessUsage & { output: string }> {
      const [code] = await closed;
      if (!codes.includes(code)) throw new Error(`${script} ${args[0]} exited with ${code}:\n${endOfLog()}`);
      return { ...JSON.parse(readFileSync(usageFile, "utf8")), output };
    },
  };
}
