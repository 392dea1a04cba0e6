// Installs and builds whatever is missing or out of date, so that a fresh clone needs one command.
import { existsSync } from "node:fs";
import { isBuilt, isInstalled, markInstalled, wasInstalledForOtherNode } from "./freshness.js";
import { runOrExit, runWithProgress } from "./run.js";

// npm runs this again as `prepare` during the install below, and a packed copy has no source to build.
const hasWork = !process.env.PAIDUP_INSTALLING && existsSync("app");

if (hasWork && process.env.npm_lifecycle_event !== "prepare" && !isInstalled()) {
  console.error(
    "Installing the dependencies. Where SQLite has to be compiled, this takes about two minutes.",
  );
  // Unlike `npm ci`, `npm install` keeps a SQLite that is already compiled.
  const command = existsSync("node_modules") && !wasInstalledForOtherNode() ? "install" : "ci";
  const env = { ...process.env, PAIDUP_INSTALLING: "1" };
  await runWithProgress("installing", "npm", [command, "--include=dev", "--no-audit", "--no-fund"], {
    env,
    shell: process.platform === "win32",
  });
  markInstalled();
}

if (hasWork && !process.argv.includes("--no-build") && !isBuilt()) {
  console.error("Building PaidUp.");
  runOrExit(process.execPath, ["scripts/build.js"], { stdio: ["ignore", 2, 2] });
}
