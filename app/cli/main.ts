#!/usr/bin/env node
import { fileURLToPath } from "node:url";
import { runCli } from "./program";

// React and Remix choose their build when they are first imported, which the commands do later.
process.env.NODE_ENV = "production";

const buildFolder = fileURLToPath(new URL(".", import.meta.url));
await runCli(process.argv, {
  load: async () => (await import("~/server/pages")).loadBuiltPages(buildFolder),
});
