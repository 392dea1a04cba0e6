import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";

/**
 * Runs a command, and exits this process if it fails.
 * @param {string} command
 * @param {string[]} args
 * @param {import("node:child_process").SpawnSyncOptions} [options]
 */
export function runOrExit(command, args, options) {
  const { status, error } = spawnSync(command, args, { stdio: "inherit", ...options });
  if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

const PROGRESS_EVERY_SECONDS = 20;

/**
 * Like `runOrExit`, but prints progress, for a command that is silent for minutes.
 * @param {string} activity
 * @param {string} command
 * @param {string[]} args
 * @param {import("node:child_process").SpawnOptions} options
 */
export async function runWithProgress(activity, command, args, options) {
  let seconds = 0;
  const ticker = setInterval(() => {
    seconds += PROGRESS_EVERY_SECONDS;
    console.error(`Still ${activity}, after ${seconds} seconds.`);
  }, PROGRESS_EVERY_SECONDS * 1000);
  const [status] = await once(spawn(command, args, { stdio: "inherit", ...options }), "exit").catch(
    (error) => {
      console.error(`Cannot run ${command}: ${error.message}`);
      return [1];
    },
  );
  clearInterval(ticker);
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * Returns the path of the script behind a package's command. Running it with Node.js needs no shell on any
 * system.
 * @param {string} name
 * @param {string} command
 */
export function packageScriptPath(name, command) {
  const folder = join("node_modules", name);
  const { bin } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  return join(folder, typeof bin === "string" ? bin : bin[command]);
}

/**
 * @param {string} name
 * @param {string} command
 * @param {string[]} args
 */
export function runPackageCommand(name, command, args) {
  runOrExit(process.execPath, [packageScriptPath(name, command), ...args]);
}
