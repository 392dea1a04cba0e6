import { readdirSync, readFileSync, rmSync, truncateSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { brief, csvOf, FOUND, seedDifferences } from "../../reconcile/scan/support";
import { createInstall } from "../../support/process";
import { startOnTerminal } from "../../support/terminal";

test("a scan says who differs and how each was matched, writes a safe report, and stores nothing", async () => {
  const install = await createInstall();
  install.write("users.csv", csvOf(seedDifferences(install.stripe)));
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

test("with no config, the plans are Stripe's products, and a purchase can explain a paid row but does not require one", async () => {
  const install = await createInstall();
  rmSync(join(install.folder, "paidup.yaml"));
  install.stripe.checkout.buy("price_pack", { email: "shopper@example.com" });
  install.write(
    "users.csv",
    csvOf([...seedDifferences(install.stripe), ["8", "shopper@example.com", null, "free"]]),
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
  for (const row of seedDifferences(install.stripe))
    db.prepare("insert into users values (?, ?, ?, ?)").run(row);
  db.close();
  expect(brief(JSON.parse((await install.run(["scan", "--json"])).stdout).findings)).toEqual(FOUND);
});

test("it exits 0 with no differences, and 1 for an oversized file or a key that has none of the customers", async () => {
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

test("a terminal asks what a pipe stops at, and the saved answers serve the next scan", async ({ skip }) => {
  const install = await createInstall();
  rmSync(join(install.folder, "paidup.yaml"));
  for (const account of ["1", "2"]) install.subscribe(account);
  install.write("users.csv", "id,plan,tier,status\n1,old,gold,active\n2,old,gold,on_hold\n");
  const scan = ["scan", "users.csv"];
  expect(await install.run(scan)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("--plan-column"),
  });

  const terminal = startOnTerminal(install, scan, skip);
  for (const text of ["99", "2", "The plan Pro", "They have no access", "y"]) await terminal.answer(text);
  expect(await terminal.ended).toMatchObject({ code: 2, screen: expect.stringContaining("Locked out: 1") });
  expect(await install.run(scan)).toMatchObject({
    code: 2,
    stdout: expect.stringContaining("Locked out: 1"),
  });
});

test("with Stripe's own export it needs no key and makes no request", async () => {
  const install = await createInstall();
  install.write("users.csv", "email,plan\nada@example.com,free\n");
  install.write(
    "stripe.csv",
    "id,Customer ID,Customer Email,Plan,Status\nsub_1,cus_1,ada@example.com,price_pro,active\n",
  );
  const command = ["scan", "users.csv", "--stripe-export", "stripe.csv", "--json", "--html", "report.html"];
  const { code, stdout } = await install.run(command, { STRIPE_SECRET_KEY: undefined });
  expect([code, JSON.parse(stdout).findings, install.stripe.requests.count]).toMatchObject([
    2,
    [{ kind: "locked_out" }],
    0,
  ]);
});
