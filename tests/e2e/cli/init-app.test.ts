// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the config's variables are written as ${NAME}.
import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { RECIPE_APPS } from "../../reconcile/draft-app/apps";
import { createAppDatabase } from "../../reconcile/draft-app/support";
import { createInstall } from "../../support/process";
import { withUrl } from "../../support/servers";
import { startOnTerminal } from "../../support/terminal";

const PASSWORD = "s3cret-of-the-app";

async function createEmptyInstall() {
  const install = await createInstall();
  rmSync(join(install.folder, "paidup.yaml"));
  return { ...install, read: (name) => readFileSync(join(install.folder, name), "utf8") };
}

test("an empty folder and a PostgreSQL app lead to a verified fix, with no YAML or SQL written by hand", async ({
  skip,
}) => {
  const app = RECIPE_APPS.find(({ heading }) => heading === "Supabase");
  const db = await createAppDatabase("postgres", skip, app.ddl());
  const { stripe, run, serve, read, folder } = await createEmptyInstall();
  const accounts = [1, 2, 3].map((number) => ({ id: app.idOf(number), email: `user${number}@example.com` }));
  const [happy, lockedOut] = accounts;
  for (const account of accounts) {
    const { id, email } = account;
    const customer = stripe.customers.create({ email, metadata: { supabaseUUID: id } });
    await app.addAccount(db, { id, email, customer });
    if (account !== happy && account !== lockedOut) continue;
    const subscription = stripe.subscriptions.create(customer, "price_pro");
    if (account === happy)
      await app.addSubscription(db, { account, id: subscription, plan: "pro", status: "active" });
  }
  stripe.advance(10 * 60_000);
  const before = await db.run("select * from subscriptions");

  // The server trusts local connections, so any password will do.
  const init = await run(["init", "--app", withUrl(db.url, { password: PASSWORD })]);
  expect(init).toMatchObject({ code: 0, stderr: "" });
  expect(init.stdout).toMatch(
    /Layout: Supabase's subscription starter.*3 accounts: 3 with a Stripe customer.*Pro +1\n/s,
  );
  expect(init.stdout + read("paidup.yaml")).not.toContain(PASSWORD);
  expect([read(".env"), statSync(join(folder, ".env")).mode & 0o777]).toEqual([
    expect.stringContaining(PASSWORD),
    0o600,
  ]);
  expect(parse(read("paidup.yaml"))).toMatchObject({
    app: { database: "${APP_DATABASE_URL}" },
    policy: { graceDays: 0 },
  });
  expect(await db.run("select * from subscriptions")).toEqual(before);

  const { api } = await serve();
  const listFindings = async () => (await api("GET", "/findings")).body.data;
  await expect.poll(listFindings).toMatchObject([{ kind: "locked_out", account: lockedOut.id }]);
  const [{ id }] = await listFindings();
  await api("POST", `/findings/${id}/fix`, {});
  await expect.poll(listFindings).toEqual([]);

  expect(await db.run(app.plans.replace(":id", `'${lockedOut.id}'`))).toEqual([{ plan: "price_pro" }]);
  const trail = (await run(["audit", "export"])).stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(trail.filter(({ action }) => action === "finding.verified")).toMatchObject([
    { subject: id, details: { checked: "app" } },
  ]);
});

test("init --app writes nothing until it can tell, and keeps a config that exists", async ({ skip }) => {
  const db = await createAppDatabase(
    "sqlite",
    skip,
    `create table users (id integer primary key, plan text);
    insert into users values (1, 'gold'), (2, 'free'), (3, 'pro')`,
  );
  const { run, write, read, folder } = await createEmptyInstall();
  const config =
    "# Ours\nplans:\n  pro: { prices: [price_pro] }\n  team: { prices: [price_team] }\napp:\n  planValues: { premium: pro }\n";
  write("paidup.yaml", config);
  const [stopped, refused] = await Promise.all([
    run(["init", "--app", db.url]),
    run(["init", "--app", `mongodb://app:${PASSWORD}@127.0.0.1:1/app`]),
  ]);
  expect(stopped).toMatchObject({ code: 1, stderr: expect.stringContaining("--plan-value gold=PLAN") });
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/^[^@]*--connector[^@]*$/) });
  expect([readdirSync(folder), read("paidup.yaml")]).toEqual([["paidup.yaml"], config]);

  const args = ["init", "--app", db.url, "--plan-value", "gold=Team"];
  expect(await run(args)).toMatchObject({ code: 0 });
  const added = read("paidup.yaml");
  expect(added).toMatch(/^# Ours\n/);
  expect(parse(added)).toMatchObject({
    ...parse(config),
    app: { database: db.url, planValues: { premium: "pro", gold: "team" } },
  });
  expect((await run(args)).stdout).toContain(
    "paidup.yaml was not changed, because it already has app.database",
  );
  expect(read("paidup.yaml")).toBe(added);
});

test("on a terminal, init --app asks each question once", async ({ skip }) => {
  const db = await createAppDatabase(
    "sqlite",
    skip,
    `create table users (id integer primary key, plan text);
    create table teams (id integer primary key, plan text);
    insert into users values (1, 'pro'); insert into teams values (1, 'gold')`,
  );
  const install = await createEmptyInstall();
  const { answer, ended } = startOnTerminal(install, ["init", "--app", db.url], skip);
  await answer("teams");
  await answer("Team");
  expect((await ended).code).toBe(0);
  expect(parse(install.read("paidup.yaml")).app).toMatchObject({
    query: expect.stringContaining('"teams"'),
    planValues: { gold: "team" },
  });
});
