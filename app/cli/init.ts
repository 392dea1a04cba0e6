import { existsSync, writeFileSync } from "node:fs";
import { formatCount } from "~/model/text";
import {
  type Environment,
  readConfigPath,
  readEnvironment,
  readStripeSettings,
} from "~/platform/config/settings";
import { AppError } from "~/platform/errors";
import { draftFromStripe } from "~/reconcile/scan/infer/draft";
import { openStripe } from "~/server/services";
import type { ConnectorPlatform } from "./connector-platforms";
import { writeOrExplain } from "./env-file";
import type { AppOptions } from "./init-app";
import { assertConnectorFileIsNew, initConnector } from "./init-connector";
import { createProgressLine, sanitizeForTerminal } from "./progress";

type InitOptions = { force?: boolean; connector?: ConnectorPlatform } & Partial<AppOptions>;

export async function initCommand({ force = false, connector, app, ...answers }: InitOptions): Promise<void> {
  const env = readEnvironment();
  const path = readConfigPath(env);
  const keepsConfig = existsSync(path) && !force;
  if (app !== undefined)
    return (await import("./init-app")).initApp({ app, ...answers }, { path, env, keepsConfig });
  if (Object.keys(answers).length > 0)
    throw new AppError("invalid", "The flags that name a table, a column or a value need --app.");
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
  const onProgress = () => line.show("Reading how Stripe's products are sold…");
  const { draft, catalog, notes } = await draftFromStripe(stripe, { onProgress }).finally(line.clear);

  writeOrExplain(path, () => writeFileSync(path, draft));
  const addons = catalog.plans.filter(({ addon }) => addon).length;
  const plans = formatCount(catalog.plans.length - addons - 1, "paid plan");
  const holds = addons > 0 ? `${plans} and ${formatCount(addons, "add-on")}` : plans;
  console.log(`Wrote ${path}, with ${holds} from Stripe's products in ${settings.mode} mode.`);
  for (const note of notes) console.log(`  ${sanitizeForTerminal(note)}`);
  console.log('Name the features in it, then run "paidup serve".');
}
