import { existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { TEST_PLANS } from "../../support/harness";
import { createInstall, ON_SQLITE } from "../../support/process";

describe("bad input gets one sentence and a failing exit", () => {
  test.each([
    ["a missing key", () => ({ STRIPE_SECRET_KEY: "" }), /STRIPE_SECRET_KEY is not set/],
    ["a missing signing secret", () => ({ STRIPE_WEBHOOK_SECRET: "" }), /STRIPE_WEBHOOK_SECRET is not set/],
    ["no config", () => ({ PAIDUP_CONFIG: "other.yaml" }), /no other.yaml here: run "paidup init"/],
    [
      "a bad config",
      (install) => install.configure({ polcy: {} }),
      /line \d+: unknown key "polcy"; did you mean "policy"/,
    ],
    ["a taken port", ({ env }) => ({ PORT: new URL(env.STRIPE_API_URL).port }), /Port \d+ is already in use/],
    [
      "a database in no folder",
      () => ({ PAIDUP_DATABASE_URL: "nowhere/paidup.db" }),
      /Cannot write to the database/,
    ],
    [
      "a folder for a database",
      ({ folder }) => mkdirSync(join(folder, "paidup.db")),
      /Cannot write to the database/,
    ],
    ["another file for a database", ({ write }) => write("paidup.db", "text ".repeat(100)), /not a database/],
  ])("%s", async (_name, arrange, message) => {
    const install = await createInstall();
    const { code, stderr } = await install.run(["serve"], { ...ON_SQLITE, ...arrange(install) });
    expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringMatching(message)]]);
  });
});

test("init drafts a config that reconcile then accepts, and does not overwrite one", async () => {
  const install = await createInstall();
  install.subscribe("ada");
  expect(await install.run(["init"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("already exists"),
  });

  rmSync(join(install.folder, "paidup.yaml"));
  install.write(".env", `STRIPE_SECRET_KEY=${install.env.STRIPE_SECRET_KEY}\n`);
  expect((await install.run(["init"], { STRIPE_SECRET_KEY: undefined })).code).toBe(0);
  const { plans } = parseConfig(readFileSync(join(install.folder, "paidup.yaml"), "utf8")).catalogFor(0);
  expect(plans.map(({ key }) => key)).toEqual([
    "free",
    "pack",
    "pass",
    "more_projects",
    "starter",
    "unlisted",
    "pro",
    "team",
  ]);
  expect(await install.run(["reconcile"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Imported 1 customer"),
  });
});

test("reconcile exits 2 with findings and 1 on failure, and a dry run leaves a changed catalog unadopted", async () => {
  const install = await createInstall();
  const { stripe } = install;
  install.subscribe("ada");
  stripe.subscriptions.create(stripe.customers.create({ email: "\u001b[2Jx@example.com" }), "price_pro");
  const drifted = await install.run(["reconcile"]);
  expect([drifted.code, drifted.stdout]).toEqual([
    2,
    expect.stringMatching(/unlinked_payer +\[2Jx@example.com: Pays \$49/),
  ]);

  install.configure({ plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, prices: ["pro_yearly"] } } });
  const preview = await install.run(["reconcile", "--dry-run", "--json"]);
  expect(JSON.parse(preview.stdout)).toMatchObject({
    dryRun: true,
    affected: [{ account: "ada", from: "pro", to: "free" }],
  });
  expect((await install.run(["reconcile", "--dry-run"])).stdout).toContain("ada: pro → free");

  stripe.settings.key = "sk_test_rolled";
  const failed = await install.run(["reconcile"]);
  expect([failed.code, failed.stderr]).toEqual([
    1,
    "paidup: The run failed. Stripe refused the key: check STRIPE_SECRET_KEY.\n",
  ]);
});

test("an export verifies offline however it was saved, and an edit or a missing database does not", async () => {
  const install = await createInstall();
  expect((await install.run(["audit", "verify"], ON_SQLITE)).code).toBe(1);
  expect(existsSync(join(install.folder, "paidup.db"))).toBe(false);

  for (let count = 0; count < 2; count++) await install.run(["reconcile"]);
  const { stdout } = await install.run(["audit", "export"]);
  const head = JSON.parse(stdout.trim().split("\n").at(-1)).hash;
  const verify = async (content) => {
    install.write("trail.jsonl", content);
    return (await install.run(["audit", "verify", "--file", "trail.jsonl", "--head", head])).code;
  };
  expect(await verify(Buffer.from(`\ufeff${stdout.replaceAll("\n", "\r\n\r\n")}`, "utf16le"))).toBe(0);
  expect(await verify(stdout.replace('"cli"', '"api"'))).toBe(1);
  expect(await verify(stdout.split("\n")[0])).toBe(1);
  expect((await install.run(["audit", "verify", "--file", "/dev/null"])).stderr).toContain("has no entries");
});

test("explain shows the broken step for an email, and reports an unknown person", async () => {
  const install = await createInstall({ reconcile: { repair: "none" } });
  await install.run(["reconcile"]);
  const { stripe } = install;
  const customer = stripe.customers.create({ email: "Ada@example.com", metadata: { account_id: "ada" } });
  stripe.subscriptions.create(customer, "price_pro");
  await install.run(["reconcile"]);

  const { code, stdout } = await install.run(["explain", "ada@EXAMPLE.com"]);
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(
      /locked_out.*BROKEN +Delivered +Stripe is not set up.*has no webhook endpoint.*does not recur/s,
    ),
  ]);
  expect(await install.run(["explain", "nobody"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Nothing is known"),
  });
});
