// Builds the files that `paidup init --connector` writes. Each is a platform's template, with the SDK's
// `connector` and the shared helpers in place of its imports of them.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { transformSync } from "esbuild";

const [SOURCE, FOLDER] = ["app/cli/connectors", "build/connectors"];
const SHARED = "shared.js";
const INLINED_IMPORT = /^.*"(paidup\/sdk|\.\/shared\.js)"\)?;\n/gm;

/** @param {string} path */
const read = (path) => readFileSync(path, "utf8").replaceAll("\r\n", "\n");

export function buildConnectors() {
  const { code } = transformSync(read("app/sdk/connector.ts"), { loader: "ts", target: "es2022" });
  const helpers = read(`${SOURCE}/${SHARED}`).replace("// @ts-nocheck\n", "");
  const core = `${helpers}\n${code}`.replace(/^export /gm, "");
  const heading = "// The rest verifies PaidUp's signature and answers its calls. It needs no changes.";

  mkdirSync(FOLDER, { recursive: true });
  for (const name of readdirSync(SOURCE).filter((file) => file !== SHARED)) {
    const template = read(`${SOURCE}/${name}`).replace(INLINED_IMPORT, "");
    writeFileSync(`${FOLDER}/${name}`, `${template}\n${heading}\n${core}`);
  }
}
