import { existsSync, writeFileSync } from "node:fs";
import { formatCount } from "~/model/text";
import { draftConfig } from "~/platform/config/draft";
import {
  type Environment,
  readConfigPath,
  readEnvironment,
  readStripeSettings,
} from "~/platform/config/settings";
import { AppError } from "~/platform/errors";
import { openStripe } from "~/server/services";
import { fetchProducts } from "~/stripe/products";
import type { ConnectorPlatform } from "./connector-platforms";
import { assertConnectorFileIsNew, initConnector, writeOrExplain } from "./init-connector";
import { createProgressLine } from "./progress";

type InitOptions = { force?: boolean; connector?: ConnectorPlatform };

export async function initCommand({ force = false, connector }: InitOptions): Promise<void> {
  const env = readEnvironment();
  const path = readConfigPath(env);
  const keepsConfig = existsSync(path) && !force;
  if (!connector) {
    if (keepsConfig) throw new AppError("setup", `${path} already exists: use --force to replace it.`);
    return writeDraft(path, env);
  }
  assertConnectorFileIsNew(connector);
  if (!keepsConfig) await writeDraft(path, env);
  initConnector(connector, path, env);
}

async function writeDraft(path: string, env: Environment): Promise<void> {
  const settings = readStripeSettings(env);
  const stripe = openStripe(settings, null).withOutageRetries();
  const line = createProgressLine();
  line.show("Reading Stripe's products and prices…");
  const products = await fetchProducts(stripe).finally(line.clear);

  writeOrExplain(path, () => writeFileSync(path, draftConfig(products)));
  const sold = products.filter(({ prices }) => prices.length > 0).length;
  console.log(
    `Wrote ${path}, with a plan for each of ${formatCount(sold, "product")} in ${settings.mode} mode.`,
  );
  console.log('Name the features in it, then run "paidup serve".');
}
