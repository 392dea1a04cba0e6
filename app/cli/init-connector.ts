// The part of `init --connector` that writes the file to paste, its secret and `app.connector`.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { addAppConnector } from "~/platform/config/edit";
import type { Environment } from "~/platform/config/settings";
import { decodeText } from "~/platform/config/text";
import { AppError } from "~/platform/errors";
import { newSecret } from "~/webhooks/outbound/endpoints";
import { CONNECTOR_PLATFORMS, CONNECTOR_SECRET_NAME, type ConnectorPlatform } from "./connector-platforms";
import { appendToEnvFile, ENV_FILE, writeOrExplain } from "./env-file";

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
    appendToEnvFile(CONNECTOR_SECRET_NAME, newSecret());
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
