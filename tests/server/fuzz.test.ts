import fc from "fast-check";
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { SCOPES } from "~/admin/keys/scopes";
import { DAY, toIso } from "~/model/time";
import { createKey } from "~/admin/keys/keys";
import { LISTS } from "~/views/exports/lists";
import { search } from "~/reports/search";
import { startInstall } from "../admin/staff/support";
import { createWorld } from "../support/harness";
import { damaged, nastyText, runs } from "../support/fuzz";

const PARAMETERS =
  `cursor limit q account customer state kind view type outcome from to at actor action currency measure
  month timeline credits notes told orders attempts deliveries source used plan payer run`.split(/\s+/);

const encoded = (text) => encodeURIComponent(text.toWellFormed());

async function withData() {
  const install = await startInstall();
  install.subscribe("ada");
  await install.deliver();
  const key = await createKey(install.services, { name: "all", scopes: [...SCOPES] }, "cli");
  return { install, headers: { authorization: `Bearer ${key}` } };
}

/** Few parameters at a time, since the first that is refused hides the others. */
function addressesOf(paths) {
  const query = fc.array(fc.tuple(fc.constantFrom(...PARAMETERS), nastyText), { maxLength: 2 });
  const id = fc.oneof(fc.constant("ada"), fc.constant("ada"), nastyText);
  return fc
    .tuple(fc.constantFrom(...paths), id, query, fc.option(nastyText))
    .map(([path, id, query, cursor]) => {
      const pairs = [...query, ...(cursor === null ? [] : [[path === "/search" ? "q" : "cursor", cursor]])];
      return `${path.replace(/[:{]\w+}?/g, () => encoded(id))}?${pairs.map(([name, text]) => `${name}=${encoded(text)}`).join("&")}`;
    });
}

test("no id, cursor or filter makes the API fail", { timeout: 600_000 }, async () => {
  const { install, headers } = await withData();
  const { paths } = (await install.server.inject({ url: "/openapi.json" })).json();
  const readable = Object.keys(paths).filter((path) => paths[path].get && !/^(\/v1)?\/changes$/.test(path));
  expect(readable.length).toBeGreaterThan(10);
  const inApi = readable.map((path) => (path.startsWith("/v1") ? path : `/v1${path}`));
  await fc.assert(
    fc.asyncProperty(addressesOf(inApi), async (url) => {
      const answer = await install.server.inject({ url, headers });
      expect(answer.statusCode, answer.body).toBeLessThan(500);
      if (answer.statusCode >= 400) expect(answer.json().detail).toMatch(/\w/);
    }),
    runs(600),
  );
});

test("nor a page or an export", { timeout: 600_000 }, async () => {
  const { install } = await withData();
  const admin = await install.as("admin");
  const pages = Object.values(install.routes)
    .filter(({ path, module }) => module.loader?.permission && !/\*|doctor|start/.test(path ?? ""))
    .map(({ path = "" }) => `/${path}`);
  const exports = Object.keys(LISTS).map((name) => `/exports/${name}.csv`);
  await fc.assert(
    fc.asyncProperty(addressesOf([...pages, ...exports]), async (url) => {
      expect((await admin.get(url)).statusCode).toBeLessThan(500);
    }),
    runs(300),
  );
});

test("nor a body with any values", { timeout: 600_000 }, async () => {
  const { install, headers } = await withData();
  const expiresAt = toIso(install.clock.now() + DAY);
  const seen = { account: "ada", version: 1, at: install.clock.now() };
  const requests = [
    ["PUT", "/accounts/bob", { email: "bob@example.com", name: "Bob", stripeCustomerId: "cus_1" }],
    ["POST", "/accounts/ada/credits/spend", { amount: 1, key: "one", resource: "report", days: 1 }],
    [
      "POST",
      "/accounts/ada/overrides",
      { effect: "grant", plan: "team", reason: "Why", expiresAt, actor: "a" },
    ],
    ["POST", "/messages", { account: "ada", type: "report.ready", data: { id: 1 }, key: "one" }],
    [
      "POST",
      "/reports",
      {
        key: "one",
        decisions: [{ ...seen, feature: "api", allowed: true, reason: "granted" }],
        actions: [seen],
      },
    ],
  ];
  const any = fc.oneof(
    ...requests.map(([method, path, sample]) =>
      damaged([sample]).map((body) => ({ method, url: `/v1${path}`, body })),
    ),
  );
  await fc.assert(
    fc.asyncProperty(any, async (request) => {
      const answer = await install.server.inject({ ...request, headers });
      expect(answer.statusCode, answer.body).toBeLessThan(500);
    }),
    runs(300),
  );
});

test("a search finds exactly the accounts that contain its text", async () => {
  const { services } = await createWorld();
  const text = fc.string({ unit: fc.constantFrom(..."aB%_!\\'\".éÉИ"), minLength: 1, maxLength: 6 });
  const names = [...new Set(fc.sample(text, { ...runs(1), numRuns: 40 }))];
  for (const [index, name] of names.entries()) await saveAccount(services, String(index), { name }, "api");
  await fc.assert(
    fc.asyncProperty(
      text.map((query) => query.slice(0, 2)),
      async (query) => {
        const { people } = await search(services.db.read, query);
        const found = people.map(({ account }) => names[Number(account)]);
        expect(found.sort()).toEqual(
          names.filter((name) => name.toLowerCase().includes(query.toLowerCase())).sort(),
        );
      },
    ),
    runs(100),
  );
});
