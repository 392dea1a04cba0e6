// The part of `init --connector` that writes the file to paste, its secret and `app.connector`.
import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import iconv from "iconv-lite";
import { addAppConnector } from "~/platform/config/add-connector";
import type { Environment } from "~/platform/config/settings";
import { decodeText, utf16EncodingOf } from "~/platform/config/text";
import { AppError, errorMessage } from "~/platform/errors";
import { newSecret } from "~/webhooks/outbound/endpoints";
import { CONNECTOR_PLATFORMS, CONNECTOR_SECRET_NAME, type ConnectorPlatform } from "./connector-platforms";

const ENV_FILE = ".env";

export function assertConnectorFileIsNew(platform: ConnectorPlatform): void {
  const { file } = CONNECTOR_PLATFORMS[platform];
  if (existsSync(file))
    throw new AppError("setup", `${file} already exists, and may hold your changes. Move it away first.`);
}

export function initConnector(platform: ConnectorPlatform, configPath: string, env: Environment): void {
  const { template, file, url, steps } = CONNECTOR_PLATFORMS[platform];
  const buildFolder = dirname(createRequire(import.meta.url).resolve("paidup/build/cli.js"));
  const code = readFileSync(join(buildFolder, "connectors", template));
  const connector = { url, secret: `\${${CONNECTOR_SECRET_NAME}}` };
  const config = addAppConnector(decodeText(readFileSync(configPath)), connector);

  // The secret comes first, because a config that names a missing variable cannot be loaded.
  if (env[CONNECTOR_SECRET_NAME]) console.log(`${CONNECTOR_SECRET_NAME} is already set, and stays as it is.`);
  else {
    writeOrExplain(ENV_FILE, appendSecret);
    console.log(`Added a new ${CONNECTOR_SECRET_NAME} to ${ENV_FILE}.`);
  }
  writeOrExplain(file, () => writeFileSync(file, code, { flag: "wx" }));
  console.log(`Wrote ${file}.`);
  if ("text" in config) {
    writeOrExplain(configPath, () => writeFileSync(configPath, config.text));
    console.log(`Added app.connector to ${configPath}.`);
  } else {
    console.log(`${configPath} was not changed, because ${config.obstacle}. Its app section needs:`);
    console.log(`  connector: { url: "${connector.url}", secret: "${connector.secret}" }`);
    console.log("That takes the place of database, query, fix and members.");
  }
  const all = [...steps, 'Run "paidup doctor".'];
  console.log(`\nNext:\n${all.map((step, index) => `${index + 1}. ${step}`).join("\n")}`);
}

function appendSecret(): void {
  const before = existsSync(ENV_FILE) ? readFileSync(ENV_FILE) : Buffer.alloc(0);
  const lineBreak = /(^|\n)$/.test(decodeText(before)) ? "" : "\n";
  const line = `${lineBreak}${CONNECTOR_SECRET_NAME}=${newSecret()}\n`;
  appendFileSync(ENV_FILE, iconv.encode(line, utf16EncodingOf(before) ?? "utf-8"), { mode: 0o600 });
}

export function writeOrExplain(path: string, write: () => void): void {
  try {
    write();
  } catch (error) {
    throw new AppError("setup", `Cannot write ${path} (${errorMessage(error)}).`);
  }
}
