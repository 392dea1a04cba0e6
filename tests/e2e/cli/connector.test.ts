// The files that `init --connector` writes, run against the built server.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { isBuiltin } from "node:module";
import { join, resolve } from "node:path";
import { json } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { readEnvironment } from "~/platform/config/settings";
import { eventually } from "../../support/eventually";
import { createInstall, NODE } from "../../support/process";

async function createFolder() {
  const install = await createInstall({ app: { settleSeconds: 0 } });
  const read = (name) => readFileSync(join(install.folder, name), "utf8");
  const dotenv = () => readEnvironment({}, join(install.folder, ".env"));
  return { ...install, read, dotenv };
}

/** More users than one page holds. Only the last page has a payer, or any record with a plan. */
function createUsers(stripe) {
  const users = Array.from({ length: 520 }, (_, index) => ({
    id: `a${String(index).padStart(23, "0")}`,
    email: `user${index}@example.com`,
    hashed_password: "never sent",
  }));
  const [locked, rider] = users.slice(-2);
  locked.stripe_customer_id = stripe.customers.create({ email: locked.email });
  stripe.subscriptions.create(locked.stripe_customer_id, "price_pro");
  rider.plan = "pro";
  return { users, locked, rider };
}

/** Starts a script that prints its address, and points the config at it. */
async function startConnector(install, args, env) {
  const child = spawn(NODE, args, { cwd: install.folder, env: { ...install.dotenv(), ...env } });
  onTestFinished(() => void child.kill());
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  const url = await eventually(() => /http:\/\/127\S+/.exec(output)[0]);
  install.write("paidup.yaml", install.read("paidup.yaml").replace(/https?:\/\/[^\s",]+/, url));
  return { url, output: () => output };
}

async function findAndFix(install, { locked, rider }) {
  expect(await install.run(["reconcile"])).toMatchObject({ code: 2 });
  const { api } = await install.serve();
  const findings = async (state) => (await api("GET", `/findings?state=${state}`)).body.data;
  const named = async (state) => (await findings(state)).map(({ kind, account }) => [kind, account]).sort();
  const drift = [
    ["locked_out", locked.id],
    ["unpaid_access", rider.id],
  ];
  expect(await named("open")).toEqual(drift);
  for (const { id } of await findings("open")) await api("POST", `/findings/${id}/fix`);
  await expect.poll(() => named("resolved")).toEqual(drift);
  return api;
}

/** Answers as Base44's entity API does, going by the requests that its SDK makes and the types that it declares. */
async function startBase44(users) {
  const unexpected = [];
  function answer({ method, headers }, { pathname, searchParams }, body) {
    const [, rest] = /^\/api\/apps\/app_1\/entities\/User(.*)$/.exec(pathname) ?? [];
    if (rest === undefined || headers.authorization !== "Bearer service-token") return undefined;
    if (method === "PUT")
      return [
        200,
        Object.assign(
          users.find(({ id }) => `/${id}` === rest),
          body,
        ),
      ];
    if (rest === "/v2/list") {
      const after = users.filter(({ id }) => id > (searchParams.get("cursor") ?? ""));
      const items = after.slice(0, Number(searchParams.get("limit")));
      const more = after.length > items.length;
      return [200, { items, has_more: more, next_cursor: more ? items.at(-1).id : null }];
    }
    const [[field, value]] = Object.entries(JSON.parse(searchParams.get("q")));
    const found = users.filter((user) => user[field] === value);
    return field === "id" && found.length === 0 ? [404, { message: "Object not found" }] : [200, found];
  }
  const server = createServer(async (request, response) => {
    const body = request.method === "PUT" ? await json(request) : undefined;
    const [status, result] = answer(request, new URL(request.url, "http://localhost"), body) ?? [400, {}];
    if (status === 400) unexpected.push(request.url);
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(result));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { port: server.address().port, unexpected };
}

test("the Base44 file, with Base44's own SDK, takes a lockout from the listing to a verified fix", async () => {
  const install = await createFolder();
  const people = createUsers(install.stripe);
  const base44 = await startBase44(people.users);
  expect((await install.run(["init", "--connector", "base44"])).code).toBe(0);
  expect((await install.run(["doctor"])).stdout).toContain("still the placeholder");

  const { version } = JSON.parse(readFileSync("node_modules/@base44/sdk/package.json", "utf8"));
  const sdk = pathToFileURL(resolve("node_modules/@base44/sdk/dist/index.js")).href;
  install.write("entry.mjs", install.read("paidup-connector.js").replace(`npm:@base44/sdk@${version}`, sdk));
  const runtime = pathToFileURL(resolve("tests/support/base44-runtime.mjs")).href;
  const env = { BASE44_PORT: String(base44.port), NODE_ENV: "production" };
  const app = await startConnector(install, ["--import", runtime, "entry.mjs"], env);
  expect((await fetch(app.url, { method: "POST", body: '{"type":"accounts.list"}' })).status).toBe(401);

  const api = await findAndFix(install, people);
  expect(people.users.filter(({ plan }) => plan).map(({ plan }) => plan)).toEqual(["pro", "free"]);

  // The next listing lacks a deleted user, whose lookup Base44 answers with an error.
  people.users.shift();
  const { id } = (await api("POST", "/reconciliations")).body;
  await expect.poll(async () => (await api("GET", `/reconciliations/${id}`)).body.state).toBe("done");
  expect([base44.unexpected, app.output()]).toEqual([[], `${app.url}\n`]);
});

test("the Node.js file runs by itself, from the listing to a verified fix", async () => {
  const install = await createFolder();
  const people = createUsers(install.stripe);
  install.write("accounts.json", JSON.stringify(people.users));
  await install.run(["init", "--connector", "node"]);
  await startConnector(install, ["paidup-connector.mjs"], { PAIDUP_CONNECTOR_PORT: "0" });
  await findAndFix(install, people);
  expect(JSON.parse(install.read("accounts.json")).slice(-2)).toEqual([
    { ...people.locked, plan: "pro" },
    { ...people.rider, plan: "free" },
  ]);
});

/** Answers as Clerk's Backend API does, going by the requests that its SDK makes. */
async function startClerk(people) {
  const users = people.map(({ id, email, plan, stripe_customer_id }) => ({
    id,
    primary_email_address_id: `idn_${id}`,
    email_addresses: [
      { id: "idn_other", email_address: `other-${email}` },
      { id: `idn_${id}`, email_address: email },
    ],
    public_metadata: { plan, theme: "dark" },
    private_metadata: { stripe_customer_id },
  }));
  function answer({ method, headers }, { pathname, searchParams: query }, body) {
    if (headers.authorization !== "Bearer sk_test_clerk") return undefined;
    const changed = method === "PATCH" && users.find(({ id }) => pathname === `/v1/users/${id}/metadata`);
    if (changed) return Object.assign(changed.public_metadata, body.public_metadata);
    if (method !== "GET" || pathname !== "/v1/users") return undefined;
    const [id, email] = [query.get("user_id"), query.get("email_address")];
    return users
      .filter((user) => user.id > (query.get("starting_after") ?? "") && (id === null || user.id === id))
      .filter((user) => email === null || user.email_addresses.some((each) => each.email_address === email))
      .slice(0, Number(query.get("limit") ?? 10));
  }
  const server = createServer(async (request, response) => {
    const body = request.method === "PATCH" ? await json(request) : undefined;
    const result = answer(request, new URL(request.url, "http://localhost"), body);
    response
      .writeHead(result ? 200 : 400, { "content-type": "application/json" })
      .end(JSON.stringify(result ?? {}));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, users };
}

test("the manual's recipe for Clerk takes the Node.js file from the listing to a verified fix", async () => {
  const install = await createFolder();
  const people = createUsers(install.stripe);
  const clerk = await startClerk(people.users);
  await install.run(["init", "--connector", "node"]);
  const [, recipe] = /## Clerk\n.*?```js\n(.*?)```/s.exec(readFileSync("docs/reference/recipes.md", "utf8"));
  const file = install
    .read("paidup-connector.mjs")
    .replace(/\/\/ As written.*?(?=const secret =)/s, () => recipe);
  install.write("paidup-connector.mjs", file);
  const env = { PAIDUP_CONNECTOR_PORT: "0", CLERK_API_URL: clerk.url, CLERK_SECRET_KEY: "sk_test_clerk" };
  await startConnector(install, ["paidup-connector.mjs"], env);
  await findAndFix(install, people);
  expect(clerk.users.slice(-2).map((user) => user.public_metadata)).toEqual([
    { plan: "pro", theme: "dark" },
    { plan: "free", theme: "dark" },
  ]);
});

test("init drafts a config with the connector, and keeps the user's secret and file", async () => {
  const install = await createFolder();
  const { folder, read, dotenv } = install;
  rmSync(join(folder, "paidup.yaml"));
  const first = await install.run(["init", "--connector", "firebase"]);
  const { secret } = parseConfig(read("paidup.yaml"), dotenv()).app.watch.connector;
  expect([first.code, first.stdout.includes(secret)]).toEqual([0, false]);
  expect(statSync(join(folder, ".env")).mode & 0o777).toBe(0o600);

  const before = ["paidup.yaml", ".env"].map(read);
  const second = await install.run(["init", "--connector", "supabase"]);
  expect(second.stdout).toContain("it already has app.connector");
  for (const [file, packages] of [
    ["paidup-connector.cjs", /^firebase-/],
    ["paidup-connector.js", /^npm:@supabase\//],
  ]) {
    const imported = [...read(file).matchAll(/(?:from |require\()"([^"]+)"/g)].map(([, name]) => name);
    expect(imported.filter((name) => !isBuiltin(name) && !packages.test(name))).toEqual([]);
    expect(read(file)).toContain("function connector(");
  }

  install.write("paidup-connector.js", "my changes");
  const third = await install.run(["init", "--connector", "base44", "--force"]);
  expect([third.code, third.stderr]).toEqual([1, expect.stringContaining("already exists")]);
  expect(["paidup.yaml", ".env", "paidup-connector.js"].map(read)).toEqual([...before, "my changes"]);

  writeFileSync(join(folder, ".env"), "\ufeffPORT=4000", "utf16le");
  await install.run(["init", "--connector", "node"]);
  expect(dotenv()).toEqual({ PORT: "4000", PAIDUP_CONNECTOR_SECRET: expect.stringMatching(/^whsec_/) });
});
