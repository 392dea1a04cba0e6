// The release 0.1.0, for the tests that upgrade from it. Never edit its fixtures.
import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";
import { temporaryFolder } from "./database";

/**
 * Returns the path of the released command. It runs on today's node_modules, which has all its dependencies.
 * The fixture has no files for the browser. It was made in a checkout of the release, after `npm run build`:
 *
 *     tar czf program-0.1.0.tar.gz package.json build/cli.js build/chunks build/server
 */
export function unpackReleasedProgram() {
  const folder = temporaryFolder();
  execFileSync("tar", ["xzf", resolve("tests/fixtures/program-0.1.0.tar.gz"), "-C", folder]);
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  return join(folder, "build/cli.js");
}

/** The fixture is `app/sdk` of the release, bundled by esbuild. */
export function importReleasedSdk() {
  const file = join(temporaryFolder(), "sdk.mjs");
  writeFileSync(file, gunzipSync(readFileSync("tests/fixtures/sdk-0.1.0.mjs.gz")));
  return import(file);
}
