import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { inferCatalog } from "~/model/inference/catalog";
import { listOffers } from "~/model/inference/offers";
import { loadConfig, parseConfig } from "~/platform/config/config";
import { draftConfig } from "~/platform/config/draft";
import { readEnvironment, readSettings } from "~/platform/config/settings";
import { decodeText } from "~/platform/config/text";
import { temporaryFolder } from "../support/harness";

const GOOD = `plans:
  free:
    default: true
    features: { view: true, export: false }
  pro:
    name: Café €
    prices: [price_1]
    features: { view: true, projects: 10 }
`;
const catalogOf = (text, env = {}) => parseConfig(text, env).catalogFor(0);

test("only plans is required, and the rest has the documented defaults", () => {
  const config = parseConfig(GOOD);
  expect(config.reconcile).toEqual({ schedule: "0 3 * * *", timezone: "UTC", repair: "all" });
  expect(config.catalogFor(123)).toMatchObject({
    defaultPlan: { key: "free", name: "Free", features: { view: true } },
    features: ["view", "export", "projects"],
    policy: { graceDays: 3, graceFeatures: "all", onRefund: "keep", onDispute: "revoke", creditsSince: 123 },
    link: { metadataKeys: ["account_id", "accountId", "user_id", "userId"], byEmail: false },
  });
});

test.each([
  [`${GOOD}policy:\n  graceDay: 3`, /line 10: unknown key "policy.graceDay"; did you mean "graceDays"/],
  [`${GOOD}    credit: { once: 1 }`, /line 9: unknown key "plans.pro.credit"; did you mean "credits"/],
  [`${GOOD}    credits: { permonth: 1 }`, /did you mean "perMonth"/],
  [GOOD.replace("plans", "plan"), /line 1: .*did you mean "plans"/],
  [
    `${GOOD}policy:\n  onRefund: revok`,
    /line 10: policy.onRefund must be keep or revoke; did you mean "revoke"/,
  ],
  [`${GOOD}policy:\n  graceDays: -1`, /line 10: policy.graceDays must be a number from 0 to 365/],
  [`${GOOD}policy:\n  graceFeatures: [veiw]`, /line 10: no plan has the feature "veiw"; did you mean "view"/],
  [`${GOOD}policy:\n  creditsSince: 01/02/2026`, /line 10: policy.creditsSince must be a date such as/],
  [`${GOOD}reconcile:\n  schedule: nightly`, /line 10: reconcile.schedule must be "off" or a cron schedule/],
  [`${GOOD}reconcile:\n  timezone: Mars/Base`, /line 10: reconcile.timezone must be a time zone/],
  [
    GOOD.replace("projects: 10", "projects: many"),
    /line 8: plans.pro.features.projects must be true, false, a limit/,
  ],
  [GOOD.replace("projects: 10", "projects: "), /line 8: plans.pro.features.projects/],
  [`${GOOD}    default: true`, /line 9: only one plan can be the default/],
  [`${GOOD}  team:\n    prices: [price_1]`, /line 10: price_1 is listed under pro too/],
  [`${GOOD}ignorePrices: [price_1]`, /line 7: price_1 is listed under ignorePrices too/],
  [`${GOOD}  pro: {}`, /line 9: this is not valid YAML/],
  [GOOD.replace("    name", "\tname"), /line 6: this is not valid YAML/],
  [GOOD.replace("price_1", '"$' + '{PRICE}"'), /line 7: the variable PRICE is not set/],
  ["", /plans is missing/],
])("a bad config is refused with its line and the fix (%#)", (text, message) => {
  expect(() => parseConfig(text)).toThrow(message);
});

test("a variable fills in a value, and its text cannot become structure", () => {
  const text = GOOD.replace("Café €", "$" + "{NAME}").concat("policy:\n  graceDays: $" + "{DAYS}\n");
  const catalog = catalogOf(text, { NAME: "a: [b", DAYS: "7" });
  expect([catalog.plans[1].name, catalog.policy.graceDays]).toEqual(["a: [b", 7]);
});

test("a variable may be unquoted in a list", () => {
  const text = GOOD.replace("price_1", "$" + "{A}, $" + "{B}");
  expect(catalogOf(text, { A: "price_a", B: "price_b" }).plans[1].prices).toEqual(["price_a", "price_b"]);
});

test("plans keep the file's order even if their keys are numbers", () => {
  expect(catalogOf("plans:\n  basic:\n  2024:\n  10:\n").plans.map(({ key }) => key)).toEqual([
    "free",
    "basic",
    "2024",
    "10",
  ]);
});

test.each([
  ["a byte order mark and CRLF", Buffer.from(`\ufeff${GOOD.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", Buffer.from(`\ufeff${GOOD}`, "utf16le")],
  ["UTF-16, big end first", Buffer.from(`\ufeff${GOOD}`, "utf16le").swap16()],
  ["Windows-1252", Buffer.from(GOOD.replace("€", "\x80"), "latin1")],
  ["old Mac line ends", Buffer.from(GOOD.replaceAll("\n", "\r"))],
  ["no-break spaces, as pasted from a web page", Buffer.from(GOOD.replaceAll("  ", "\u00a0\u00a0"))],
])("a file saved with %s reads like a clean one", (_name, bytes) => {
  const file = join(temporaryFolder(), "paidup.yaml");
  writeFileSync(file, bytes);
  expect(loadConfig(file, {}).catalogFor(0)).toEqual(catalogOf(GOOD));
});

test("a draft is a valid config whatever the products are called", () => {
  const price = { interval: { unit: "month", count: 1 }, unitAmount: 100, currency: "usd" };
  const names = fc.array(
    fc.oneof(fc.string({ unit: "grapheme" }), fc.constantFrom("Free", "null", "a: b", "$" + "{X}", "12")),
  );
  fc.assert(
    fc.property(names, (list) => {
      const products = list.map((name, index) => ({
        id: `prod_${index}`,
        name,
        archived: false,
        prices: [price],
      }));
      const { plans } = catalogOf(draftConfig(inferCatalog(listOffers(products))));
      expect(plans.flatMap((plan) => plan.prices).sort()).toEqual(products.map(({ id }) => id).sort());
    }),
    { seed: 1 },
  );
});

describe("the environment", () => {
  test("overrides .env, is trimmed, and treats an empty value as unset", () => {
    const file = join(temporaryFolder(), ".env");
    writeFileSync(
      file,
      Buffer.from('\ufeffexport STRIPE_SECRET_KEY="rk_live_abc"\r\nPORT=1\r\nHOST=::1 # six\r\n', "utf16le"),
    );
    const settings = readSettings(
      readEnvironment({ PORT: " 2\n", HOST: "", STRIPE_WEBHOOK_SECRET: "whsec_a , whsec_b," }, file),
    );
    expect(settings).toMatchObject({
      stripe: { mode: "live" },
      port: 2,
      host: "::1",
      webhookSecrets: ["whsec_a", "whsec_b"],
    });
  });

  test.each([
    [{ STRIPE_SECRET_KEY: "pk_test_secret" }, /is a publishable key/],
    [{ STRIPE_WEBHOOK_SECRET: "sk_test_secret" }, /starts with whsec_/],
    [{ PORT: "http" }, /PORT must be a number/],
    [{ PAIDUP_URL: "billing.example.com" }, /PAIDUP_URL must be an address/],
    [{ PAIDUP_API_KEY: "secret" }, /too easy to guess/],
  ])("rejects %j without printing a secret", (env, message) => {
    const attempt = () => readSettings({ STRIPE_SECRET_KEY: "sk_test_a", ...env });
    expect(attempt).toThrow(message);
    expect(attempt).not.toThrow(/_secret/);
  });
});

test("UTF-16 with no byte order mark takes its byte order from the first character", () => {
  const text = "a,一一一一,一一一一";
  const littleEndian = Buffer.from(text, "utf16le");
  expect([decodeText(littleEndian), decodeText(Buffer.from(littleEndian).swap16())]).toEqual([text, text]);
});
