// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the config's variables are written as ${NAME}.
import { expect, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { addAppConnector } from "~/platform/config/edit";

const CONNECTOR = { url: "https://app.example.com/paidup", secret: "${SECRET}" };
const ENV = { SECRET: "whsec_c2l4dGVlbiBieXRlcyBvciBzbw==", PRICE: "price_pro" };
const PLANS = "# Ours\nplans:\n  pro: { prices: [${PRICE}] } # the only one\n";

test.each([
  PLANS,
  `${PLANS}app: # later\nignorePrices: []`,
  `${PLANS}app:\n  # Be patient\n  settleSeconds: 5\n`.replaceAll("\n", "\r\n"),
  `${PLANS}app: { settleSeconds: 5 }`,
  '{ "plans": { "pro": { "prices": ["${PRICE}"] } }, "app": {} }',
])("adding the connector keeps every value and comment of %j", (before) => {
  const { text } = addAppConnector(before, CONNECTOR);
  const [was, is] = [before, text].map((config) => parseConfig(config, ENV));
  expect(is.catalogFor(0)).toEqual(was.catalogFor(0));
  expect(is.values).toEqual({
    ...was.values,
    "app.connector.url": CONNECTOR.url,
    "app.connector.secret": ENV.SECRET,
  });
  for (const kept of before.match(/#[^\r\n]*|\$\{PRICE}/g)) expect(text).toContain(kept);
});

test.each([
  [`${PLANS}app: { database: app.db, query: select 1 }`, "it already has app.database"],
  [`${PLANS}app: none`, "its app section is not a plain set of keys"],
  ["plans: [", "it is not a valid config"],
])("the config %j is left alone", (text, obstacle) => {
  expect(addAppConnector(text, CONNECTOR)).toEqual({ obstacle });
});
