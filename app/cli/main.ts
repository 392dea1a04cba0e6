#!/usr/bin/env node
import { fileURLToPath } from "node:url";
import { runCli } from "./program";

// React and Remix choose their build on first import. The commands import them lazily, after this line.
process.env.NODE_ENV = "production";

const buildFolder = fileURLToPath(new URL(".", import.meta.url));
await runCli(process.argv, {
  dashboard: { load: async () => (await import("~/server/pages")).findBuiltPages(buildFolder, "pages.js") },
  threadFile: new URL("journal-thread.js", import.meta.url),
});
