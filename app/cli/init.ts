import { existsSync, writeFileSync } from "node:fs";
import { formatCount } from "~/model/text";
import { draftConfig } from "~/platform/config/draft";
import { readConfigPath, readEnvironment, readStripeSettings } from "~/platform/config/settings";
import { AppError, errorMessage } from "~/platform/errors";
import { openStripe } from "~/server/services";
import { fetchProducts } from "~/stripe/products";
import { createProgressLine } from "./progress";

export async function initCommand({ force = false }): Promise<void> {
  const env = readEnvironment();
  const path = readConfigPath(env);
  if (existsSync(path) && !force)
    throw new AppError("setup", `${path} already exists: use --force to replace it.`);

  const settings = readStripeSettings(env);
  const stripe = openStripe(settings, null).withOutageRetries();
  const line = createProgressLine();
  line.show("Reading Stripe's products and prices…");
  const products = await fetchProducts(stripe).finally(line.clear);

  try {
    writeFileSync(path, draftConfig(products));
  } catch (error) {
    throw new AppError("setup", `Cannot write ${path} (${errorMessage(error)}).`);
  }
  const sold = products.filter(({ prices }) => prices.length > 0).length;
  console.log(
    `Wrote ${path}, with a plan for each of ${formatCount(sold, "product")} in ${settings.mode} mode.`,
  );
  console.log('Name the features in it, then run "paidup serve".');
}
