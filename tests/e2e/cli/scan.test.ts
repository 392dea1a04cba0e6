import { readdirSync, readFileSync, rmSync, truncateSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { scanUpload } from "~/reconcile/scan/upload";
import { createInstall } from "../../support/process";
import { createWorld } from "../../support/harness";

/** Returns the rows of an export that has one of each difference. */
function business({ customers, subscriptions, checkout }) {
  const payer = (name, price, fields = {}) => {
    const customer = customers.create({ email: `${name}@example.com`, ...fields });
    return { customer, subscription: subscriptions.create(customer, price) };
  };
  const [gone, back] = [payer("gone", "price_pro"), payer("back", "price_pro")];
  for (const { subscription } of [gone, back]) subscriptions.cancel(subscription);
  payer("back", "price_pro");
  payer("by-metadata", "price_team", { metadata: { user_id: "4" } });
  payer("stranger", "price_starter");
  checkout.buy("price_pass", { email: "guest@example.com" });
  return [
    ["1", "fine@example.com", payer("fine", "price_pro").customer, "pro"],
    ["2", "locked@example.com", payer("locked", "price_pro_y").customer, "free"],
    ["3", "gone@example.com", gone.customer, "pro"],
    ["4", "other@example.com", null, "starter"],
    ["5", "back@example.com", back.customer, "pro"],
    ["6", "GUEST@example.com", null, "pass"],
    ["<b>7</b>", "comped@example.com", null, "team"],
  ];
}
const csvOf = (rows) => `id,email,stripe_customer_id,plan\n${rows.map((row) => row.join()).join("\n")}\n`;
const brief = (findings) =>
  findings.map(({ kind, account, monthly, matchedBy }) => [kind, account, monthly?.amount, matchedBy]);
const FOUND = [
  ["locked_out", "2", 4000, "customer_id"],
  ["wrong_plan", "4", 19_900, "account_id"],
  ["unpaid_access", "<b>7</b>", 19_900, null],
  ["unpaid_access", "3", 4900, "customer_id"],
  ["unlinked_payer", null, 900, null],
];

test("a scan says who differs and how each was matched, writes a safe report, and stores nothing", async () => {
  const install = await createInstall();
  install.write("users.csv", csvOf(business(install.stripe)));
  const { code, stdout, stderr } = await install.run([
    "scan",
    "users.csv",
    "--json",
    "--html",
    "report.html",
  ]);
  expect([code, brief(JSON.parse(stdout).findings)]).toEqual([2, FOUND]);
  expect(stderr).toContain('customer from "stripe_customer_id", plan from "plan"');

  const report = readFileSync(join(install.folder, "report.html"), "utf8");
  expect([report.includes("&lt;b&gt;7"), /<b>|<script|https?:/.test(report)]).toEqual([true, false]);
  expect(readdirSync(install.folder).sort()).toEqual(["paidup.yaml", "report.html", "users.csv"]);
  expect((await install.run(["scan", "users.csv"])).stdout).toContain("Have access, unpaid: 2, $248 a month");
});

test("with no config, the plans are Stripe's products, and a purchase explains a row without being owed", async () => {
  const install = await createInstall();
  rmSync(join(install.folder, "paidup.yaml"));
  install.stripe.checkout.buy("price_pack", { email: "shopper@example.com" });
  install.write(
    "users.csv",
    csvOf([...business(install.stripe), ["8", "shopper@example.com", null, "free"]]),
  );
  expect(brief(JSON.parse((await install.run(["scan", "users.csv", "--json"])).stdout).findings)).toEqual(
    FOUND,
  );
});

test("with no file, it scans the configured app", async () => {
  const install = await createInstall({ app: { database: "app.db", query: "select * from users" } });
  const db = new Sqlite(join(install.folder, "app.db")).exec(
    "create table users (id, email, stripe_customer_id, plan)",
  );
  for (const row of business(install.stripe)) db.prepare("insert into users values (?, ?, ?, ?)").run(row);
  db.close();
  expect(brief(JSON.parse((await install.run(["scan", "--json"])).stdout).findings)).toEqual(FOUND);
});

test("it exits 0 when all agree, and 1 for a file past the limit or a key that knows none of the customers", async () => {
  const install = await createInstall();
  const scan = () => install.run(["scan", "users.csv"]);
  install.write("users.csv", "email,plan\na@example.com,free\n");
  expect((await scan()).code).toBe(0);

  install.write("users.csv", csvOf([1, 2, 3, 4, 5].map((id) => [id, null, `cus_live${id}`, "pro"])));
  expect(await scan()).toMatchObject({ code: 1, stderr: expect.stringContaining("other mode") });

  truncateSync(join(install.folder, "users.csv"), 100_000_001);
  install.stripe.requests.clear();
  expect([await scan(), install.stripe.requests.count]).toMatchObject([
    { code: 1, stderr: expect.stringContaining("larger than 100 MB") },
    0,
  ]);
});

test("an upload finds the same before and after the first run, and then knows about overrides", async () => {
  const world = await createWorld();
  const file = Buffer.from(csvOf(business(world.stripe)));
  expect(brief((await scanUpload(world.services, file)).findings)).toEqual(FOUND);
  await world.reconcile();
  expect(brief((await scanUpload(world.services, file)).findings)).toEqual(FOUND);

  const terms = { effect: "block", reason: "Fraud", expiresAt: toIso(world.clock.now() + DAY) };
  await createOverride(world.services, "4", terms, "api");
  const blocked = Buffer.from(file.toString().replace("starter", "free"));
  expect(brief((await scanUpload(world.services, blocked)).findings)).toEqual(FOUND.toSpliced(1, 1));
});

test("a past_due row is not judged, and the scan says so, until it is told what that status gives", async () => {
  const world = await createWorld();
  world.subscribe("ada");
  const file = Buffer.from("email,status\nada@example.com,past_due\n");
  expect(await scanUpload(world.services, file)).toMatchObject({
    findings: [],
    notes: [expect.stringContaining("Not judged: 1 user")],
  });
  expect((await scanUpload(world.services, file, { planValues: ["past_due=free"] })).findings).toMatchObject([
    { kind: "locked_out" },
  ]);
});
