// Checks whether the dependencies and the build match the source. Uses only Node.js built-ins, because it
// runs before any install.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const BUILD_STAMP = "build/.sources";
const INSTALL_STAMP = "node_modules/.installed-for";
const SOURCES = [
  "app",
  "db",
  "public",
  "package.json",
  "package-lock.json",
  "remix.config.js",
  "tailwind.config.ts",
  "vite.config.ts",
  "scripts/build.js",
  "scripts/build-connectors.js",
  "scripts/build-sdk.js",
];

/** @param {string} path @returns {string[]} */
function listFiles(path) {
  if (!existsSync(path)) return [];
  return statSync(path).isDirectory()
    ? readdirSync(path)
        .sort()
        .flatMap((name) => listFiles(join(path, name)))
    : [path];
}

/** @param {string[]} paths */
function digestOf(paths) {
  const hash = createHash("sha256");
  for (const file of paths.flatMap(listFiles)) hash.update(file).update(readFileSync(file));
  return hash.digest("hex");
}

/** @param {string} file */
const readStamp = (file) => (existsSync(file) ? readFileSync(file, "utf8") : null);

/** SQLite's addon is compiled for one version of Node.js. */
const installKey = () => `${process.versions.modules} ${digestOf(["package-lock.json"])}`;

export const isInstalled = () => readStamp(INSTALL_STAMP) === installKey();
export const wasInstalledForOtherNode = () =>
  readStamp(INSTALL_STAMP)?.startsWith(`${process.versions.modules} `) === false;
export const markInstalled = () => writeFileSync(INSTALL_STAMP, installKey());

export const isBuilt = () => readStamp(BUILD_STAMP) === digestOf(SOURCES);
export const markBuilt = () => writeFileSync(BUILD_STAMP, digestOf(SOURCES));
