// Builds the dashboard with Vite and the CLI with esbuild, and then the SDK and the connectors' files.

import { chmodSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { buildConnectors } from "./build-connectors.js";
import { buildSdk } from "./build-sdk.js";
import { markBuilt } from "./freshness.js";
import { runPackageCommand } from "./run.js";

/** These are hundreds of small ES modules, which Node.js would otherwise load one by one at every start. */
const BUNDLED = ["kysely", "stripe", "zod"];
const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

rmSync("build", { recursive: true, force: true });
runPackageCommand("@remix-run/dev", "remix", ["vite:build", "--logLevel", "warn"]);

await build({
  entryPoints: {
    cli: "app/cli/main.ts",
    "journal-thread": "app/server/journal/thread.ts",
    // The pages must share the CLI's copy of each bundled library, or `instanceof` would fail between them.
    pages: "build/server/index.js",
  },
  outdir: "build",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  external: Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)),
  minifyWhitespace: true,
  lineLimit: 200,
  logLevel: "warning",
  // Vite's chunks have imports that they do not use.
  logOverride: { "ignored-bare-import": "silent" },
});
writeFileSync(
  "build/LICENSES.txt",
  BUNDLED.map((name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}`).join("\n\n"),
);
chmodSync("build/cli.js", 0o755);
await buildSdk();
buildConnectors();
markBuilt();
