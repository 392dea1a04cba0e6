// Builds `paidup/sdk`, and also packs the same files as the standalone package `paidup-sdk`.
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { generateDtsBundle } from "dts-bundle-generator";
import { build } from "esbuild";
import { runOrExit } from "./run.js";

const FOLDER = "build/sdk";
const ENTRY = "app/sdk/index.ts";

export async function buildSdk() {
  for (const [format, extension] of /** @type {const} */ ([
    ["esm", "js"],
    ["cjs", "cjs"],
  ])) {
    await build({
      entryPoints: [ENTRY],
      outfile: `${FOLDER}/index.${extension}`,
      format,
      bundle: true,
      platform: "neutral",
      target: "es2022",
      logLevel: "warning",
    });
  }
  const output = { noBanner: true, exportReferencedTypes: false };
  const [types = ""] = generateDtsBundle([{ filePath: ENTRY, output }], {
    preferredConfigPath: "app/sdk/tsconfig.json",
  });
  for (const extension of ["d.ts", "d.cts"]) writeFileSync(`${FOLDER}/index.${extension}`, types);

  const { version, license, exports } = JSON.parse(readFileSync("package.json", "utf8"));
  const manifest = {
    name: "paidup-sdk",
    description: "Asks PaidUp what an account has paid for, and sells it a plan.",
    ...{ version, license, type: "module", sideEffects: false, main: "index.cjs", types: "index.d.ts" },
    exports: JSON.parse(JSON.stringify(exports["./sdk"]).replaceAll(`/${FOLDER}`, "")),
  };
  writeFileSync(`${FOLDER}/package.json`, JSON.stringify(manifest, null, 2));
  copyFileSync("LICENSE", `${FOLDER}/LICENSE`);
  // An outer `npm pack --dry-run` or `--json` passes its flags down through the environment, so they are
  // overridden here.
  const flags = ["--silent", "--dry-run=false", "--json=false", "--pack-destination", ".."];
  runOrExit("npm", ["pack", ...flags], {
    cwd: FOLDER,
    stdio: ["ignore", "ignore", "inherit"],
    shell: process.platform === "win32",
  });
}
