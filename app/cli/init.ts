import { existsSync, writeFileSync } from "node:fs";
import { draftConfig } from "~/platform/config/draft";
import { configPathIn, readEnvironment, readStripeSettings } from "~/platform/config/settings";
import { messageOf, Refusal } from "~/model/refusal";
import { counted } from "~/model/text";
import { openStripe } from "~/server/services";
import { fetchProducts } from "~/stripe/products";
import { progressLine } from "./progress";

export async function initCommand({ force = false }): Promise<number> {
  const env = readEnvironment();
  const path = configPathIn(env);
  if (existsSync(path) && !force)
    throw new Refusal("setup", `${path} already exists: use --force to replace it.`);

  const settings = readStripeSettings(env);
  const stripe = openStripe(settings, null).patiently();
  const line = progressLine();
  line.show("Reading Stripe's products and prices…");
  const products = await fetchProducts(stripe).finally(line.clear);

  try {
    writeFileSync(path, draftConfig(products));
  } catch (error) {
    throw new Refusal("setup", `Cannot write ${path} (${messageOf(error)}).`);
  }
  const sold = products.filter(({ prices }) => prices.length > 0).length;
  console.log(`Wrote ${path}, with a plan for each of ${counted(sold, "product")} in ${settings.mode} mode.`);
  console.log('Name the features in it, then run "paidup serve".');
  return 0;
}
