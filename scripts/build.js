// Builds the dashboard with Vite and the CLI with esbuild, both without bundling dependencies, and then the
// SDK and the connectors' files.

import { chmodSync, rmSync } from "node:fs";
import { build } from "esbuild";
import { buildConnectors } from "./build-connectors.js";
import { buildSdk } from "./build-sdk.js";
import { markBuilt } from "./freshness.js";
import { runPackageCommand } from "./run.js";

rmSync("build", { recursive: true, force: true });
runPackageCommand("@remix-run/dev", "remix", ["vite:build", "--logLevel", "warn"]);

await build({
  entryPoints: { cli: "app/cli/main.ts", "journal-thread": "app/server/journal/thread.ts" },
  outdir: "build",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  packages: "external",
  logLevel: "warning",
});
chmodSync("build/cli.js", 0o755);
await buildSdk();
buildConnectors();
markBuilt();
