import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { expect, test } from "vitest";
import { checkConfigFile } from "~/admin/doctor/config-checks";
import { adoptCatalog, releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import { describeHeldCatalog } from "~/model/access-change";
import { listAudit } from "~/platform/audit/trail";
import { parseConfig } from "~/platform/config/config";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { loadConfigProblems } from "~/platform/install/config-status";
import { CHECKS_UNTIL_USED } from "~/server/config-watch";
import { serveConfig } from "../support/config-file";
import { eventually } from "../support/eventually";
import { buildTestConfigText, createHarness, TEST_PLANS } from "../support/harness";
import { createTestServer } from "../support/http";
import { startReceiver } from "../support/receivers";

const ADMIN = "admin@example.com";
const file = (config = {}) =>
  buildTestConfigText({ reconcile: { schedule: "off", requestsPerSecond: 100_000 }, ...config });
const withPlan = (key, changes) => ({ plans: { ...TEST_PLANS, [key]: { ...TEST_PLANS[key], ...changes } } });
const proWith = (features) => withPlan("pro", { features: { ...TEST_PLANS.pro.features, ...features } });
const exempting = (...emailDomains) => ({ app: { exempt: { emailDomains } } });

/** Ada pays for Pro, and Pat has a pass. */
async function serve(config = {}, dotenv = "") {
  const lines = [];
  const harness = await createHarness({}, { log: pino({}, { write: (line) => lines.push(line) }) });
  const server = await serveConfig(harness.services, file(config), dotenv);
  harness.subscribe("ada");
  harness.stripe.checkout.buy(["price_pass"], { customer: harness.customer("pat") });
  await harness.reconcile();
  const read = () => harness.services.db.read;
  return {
    harness,
    server,
    logged: (text) => lines.filter((line) => line.includes(text)),
    held: () => findHeldCatalog(read()),
    trail: async (action) => (await listAudit(read(), { action }, {})).data,
    another: (text) => serveConfig({ ...harness.services }, text),
    async featuresOfAda() {
      await harness.work();
      return (await harness.entitlement("ada")).features;
    },
  };
}

test("a file is applied whether it is saved in place, renamed or swapped, and a moment's gap is no error", async () => {
  const { harness, server, featuresOfAda, logged, trail } = await serve();
  const pat = await harness.entitlement("pat");
  await server.save(file(proWith({ projects: 11 })));
  expect((await featuresOfAda()).projects).toBe(11);

  rmSync(server.path);
  await server.check(CHECKS_UNTIL_USED);
  writeFileSync(server.path, "");
  await server.check(CHECKS_UNTIL_USED);
  writeFileSync(server.path, file(proWith({ projects: 1 })));
  await server.check(CHECKS_UNTIL_USED - 1);
  writeFileSync(`${server.path}.tmp`, file(proWith({ projects: 12 })));
  renameSync(`${server.path}.tmp`, server.path);
  await server.check();
  expect((await featuresOfAda()).projects).toBe(12);

  rmSync(server.path);
  symlinkSync("..data/paidup.yaml", server.path);
  for (const projects of [13, 14]) {
    mkdirSync(join(server.folder, `..${projects}`));
    writeFileSync(join(server.folder, `..${projects}/paidup.yaml`), file(proWith({ projects })));
    symlinkSync(`..${projects}`, join(server.folder, "..data_tmp"));
    renameSync(join(server.folder, "..data_tmp"), join(server.folder, "..data"));
    await server.check();
    expect((await featuresOfAda()).projects).toBe(projects);
  }
  expect([logged("not valid"), await trail("catalog.held")]).toEqual([[], []]);
  expect((await trail("catalog.adopted"))[0].details).toEqual({
    gaining: 1,
    losing: 0,
    changes: ["plans.pro"],
  });
  expect(await harness.entitlement("pat")).toEqual(pat);
});

test("each kind of loss waits, however few it touches, and the complete file ends the wait", async () => {
  const { harness, server, held } = await serve(exempting("acme.test"));
  const before = [await harness.entitlement("ada"), await harness.entitlement("pat")];
  const { team: _, ...withoutTeam } = TEST_PLANS;
  const one = "would take something from 1 account";
  for (const [change, why] of [
    [proWith({ api: false }), one],
    [proWith({ projects: 9 }), one],
    [withPlan("pro", { credits: { perMonth: 2 } }), one],
    [withPlan("pass", { days: 3 }), one],
    [{ policy: { graceDays: 1 } }, one],
    [{ plans: withoutTeam }, "lacks the plan team"],
    [withPlan("free", { features: { view: true } }), one],
    [{ link: { metadataKeys: ["account_id", "accountId", "user_id"] } }, "lacks the metadata key userId"],
    [exempting("acme.te"), "could take access or hide a loss by changing app.exempt"],
  ]) {
    await server.save(file({ ...exempting("acme.test"), overrides: { approvalOverDays: 5 }, ...change }));
    await harness.work();
    expect(describeHeldCatalog((await held()).impact)).toBe(`A changed config file ${why}`);
    expect(harness.services.config.overrides).toEqual({});
    expect([await harness.entitlement("ada"), await harness.entitlement("pat")]).toEqual(before);
  }
  await server.save(file({ ...exempting("acme.test"), overrides: { approvalOverDays: 5 } }));
  expect([await held(), harness.services.config.overrides]).toEqual([null, { approvalOverDays: 5 }]);
});

test("the default plan is not lowered unseen, although PaidUp knows none of its users", async () => {
  const { services } = await createHarness();
  const server = await serveConfig(services, file());
  await server.save(file(withPlan("free", { features: { view: true } })));
  expect((await findHeldCatalog(services.db.read)).impact).toMatchObject({
    losing: 0,
    lacks: ["some of what the default plan gives (projects)"],
  });
});

test("correcting a misspelt price, or listing a product in place of its prices, does not wait", async () => {
  const { server, held } = await serve(withPlan("starter", { prices: ["price_stater"] }));
  await server.save(file(withPlan("pro", { prices: ["prod_pro"] })));
  expect(await held()).toBeNull();
});

test("a longer pass does not wait, although the default plan has a feature that the pass lacks", async () => {
  const pass = (days) => withPlan("pass", { days, features: { export: true } });
  const { server, held, trail } = await serve(pass(30));
  await server.save(file(pass(60)));
  expect([await held(), (await trail("catalog.adopted"))[0].details.changes]).toEqual([null, ["plans.pass"]]);
});

test("the secret that init --connector adds to .env needs no restart", async () => {
  const { harness, server, logged } = await serve();
  writeFileSync(server.envPath, "PAIDUP_CONNECTOR_SECRET=whsec_c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0\n");
  await server.check();
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the config's own syntax for a variable
  const connector = { url: "http://127.0.0.1:9/", secret: "${PAIDUP_CONNECTOR_SECRET}" };
  await server.save(file({ app: { connector } }));
  expect([harness.services.config.app.watch.connector.url, logged("need a restart")]).toEqual([
    connector.url,
    [],
  ]);
});

test("an admin releases only the version that they saw, and every server with that file then uses it", async () => {
  const { server, another, held, featuresOfAda, trail } = await serve(exempting("acme.test"));
  const second = await another(file(exempting("acme.test")));
  await server.save(file(proWith({ projects: 1 })));
  const { seq: first } = await held();
  const next = file(proWith({ projects: 5 }));
  await server.save(next);
  await second.save(next);
  await expect(releaseHeldCatalog(server.services, first, ADMIN)).rejects.toThrow("A later version is");
  expect([(await featuresOfAda()).projects, (await trail("catalog.held")).length]).toEqual([10, 2]);

  await releaseHeldCatalog(server.services, (await held()).seq, ADMIN);
  await Promise.all([server.check(1), second.check(1)]);
  expect((await featuresOfAda()).projects).toBe(5);
  for (const { services } of [server, second]) expect(services.config.app.exempt.emailDomains).toEqual([]);
  expect((await trail("catalog.adopted"))[0]).toMatchObject({
    actor: ADMIN,
    details: { changes: ["plans.pro", "app"] },
  });
  expect((await trail("config.changed"))[0].details.changes).toEqual(["app.exempt.emailDomains.0 removed"]);
});

test("a restart keeps a saved file waiting, and runs on the last good settings, which are not stored readable", async () => {
  const good = {
    app: {
      exempt: { emailDomains: ["acme.test"] },
      relay: { url: "http://127.0.0.1:9/", secret: "hunter2" },
    },
  };
  const { harness, server, another, held, featuresOfAda } = await serve(good);
  await server.save(file());
  const { seq } = await held();
  await server.stop();

  const same = await another(file());
  expect([same.outcome, (await held()).seq, same.services.config.app.relay.secret]).toEqual([
    "held",
    seq,
    "hunter2",
  ]);
  await same.stop();
  const edited = await another(file({ ...good, ...proWith({ api: false }) }));
  expect([edited.outcome, (await featuresOfAda()).api]).toEqual(["held", true]);
  await edited.stop();
  const stored = await harness.services.db.read.selectFrom("memory").selectAll().execute();
  expect(JSON.stringify(stored)).not.toContain("hunter2");

  await (await another(file(good))).stop();
  expect(await held()).toBeNull();
  // With nothing waiting and no server running, only the brake can hold a new catalog.
  expect((await another(file(proWith({ projects: 2 })))).outcome).toBe("adopted");
});

test("under a new Stripe key the last good settings cannot be read, so autoFix and retention are off while the file waits", async () => {
  const app = {
    database: "app.db",
    query: "select id, plan from users",
    fix: "update users set plan = :plan where id = :id",
    autoFix: "all",
  };
  const { services } = await createHarness();
  const server = await serveConfig(services, file({ app: { ...app, ...exempting("acme.test").app } }));
  await server.save(file({ app }));
  await server.stop();
  const settings = { ...services.settings, stripe: { ...services.settings.stripe, key: "sk_test_rolled" } };
  const next = await serveConfig({ ...services, settings }, file({ app }));
  expect([next.outcome, next.services.config.app.autoFix]).toEqual(["held", "none"]);
  expect(next.services.config.retention.logDays).toBe(36_500);
});

test("a command or a second server beside the first neither bypasses the wait nor ends it", async () => {
  const { harness, server, another, held, featuresOfAda } = await serve(exempting("acme.test"));
  const command = async (text) => {
    const services = { ...harness.services, config: parseConfig(text), waitingConfig: undefined };
    return [await adoptCatalog(services, { occasion: "command" }), services.config.app.exempt.emailDomains];
  };
  const cut = file(proWith({ api: false }));
  // The command reads the file before the server does.
  expect(await command(cut)).toEqual(["held", ["acme.test"]]);
  const { seq } = await held();
  await server.save(cut);
  expect(await command(file(exempting("acme.test")))).toEqual(["unchanged", ["acme.test"]]);
  expect(await command(file(proWith({ projects: 2 })))).toEqual(["deferred", ["acme.test"]]);
  expect((await another(file(exempting("acme.test")))).outcome).toBe("unchanged");
  expect((await another(cut)).outcome).toBe("held");
  expect([(await held()).seq, (await featuresOfAda()).api]).toEqual([seq, true]);
});

test("a server with yesterday's file does not undo a released change, until every server has that file", async () => {
  const { server, another, held, featuresOfAda } = await serve();
  await server.save(file(proWith({ api: false })));
  await releaseHeldCatalog(server.services, (await held()).seq, ADMIN);
  await server.check(1);
  const old = await another(file());
  await old.check();
  expect([old.outcome, (await featuresOfAda()).api]).toEqual(["deferred", undefined]);
  await server.stop();
  await old.check(1);
  expect((await featuresOfAda()).api).toBe(true);
});

test("an invalid file is reported once in each place, and the last good one stays", async () => {
  const slack = await startReceiver();
  const alerts = { slack: slack.url, digest: { schedule: "off" } };
  const { harness, server, another, featuresOfAda, logged } = await serve();
  await server.save(file({ alerts }));
  const second = await another(file({ alerts }));
  const broken = "plans:\n  free:\nmail:\n  password: *hunter2\n";
  for (const text of [broken, `${broken}# again\n`]) {
    await server.save(text);
    await harness.work();
  }
  expect(logged("not valid, so")).toEqual([expect.stringMatching(/line 4: this is not valid YAML/)]);
  await second.save(broken);
  expect((await featuresOfAda()).api).toBe(true);
  expect(slack.requests.map(({ body }) => body)).toEqual([expect.stringContaining("line 4")]);
  const { db } = harness.services;
  const doctor = () => checkConfigFile({ ...harness.services, db: db.read, clock: db.clock });
  expect(await doctor()).toMatchObject([{ state: "problem", detail: expect.stringContaining("line 4") }]);
  expect(JSON.stringify([logged(""), slack.requests, await doctor()])).not.toContain("hunter2");

  await Promise.all([server, second].map(({ save }) => save(file({ alerts }))));
  expect(await doctor()).toEqual([]);
});

test("a new source is served at once with a new variable, and a changed variable is said to need a restart", async () => {
  const { harness, server, logged } = await serve({}, "PORT=1\n");
  const http = await createTestServer(harness.services);
  const post = async () =>
    (await http.inject({ method: "POST", url: "/webhooks/code", payload: "{}" })).statusCode;
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the config's own syntax for a variable
  await server.save(file({ sources: { code: { type: "github", secret: "${CODE_SECRET}" } } }));
  expect([await post(), logged("CODE_SECRET is not set").length]).toEqual([404, 1]);
  writeFileSync(server.envPath, "PORT=1\nCODE_SECRET=first\n");
  await server.check();
  expect(await post()).toBe(400);

  writeFileSync(server.envPath, "PORT=2\nCODE_SECRET=second\nUNRELATED=1\n");
  await server.check();
  const { db, config } = harness.services;
  expect(await loadConfigProblems(db.read, db.clock.now())).toEqual({
    invalid: null,
    needsRestart: ["CODE_SECRET", "PORT"],
  });
  expect([config.sources.get("code").secret, logged("need a restart").length]).toEqual([["first"], 1]);
});

test("a relay that is still busy sends the next event to the new address", async () => {
  const [old, next] = [await startReceiver(), await startReceiver()];
  const relayingTo = ({ url }) => ({ app: { relay: { url, secret: "whsec_relay" } } });
  const harness = await createHarness();
  const server = await serveConfig(harness.services, file(relayingTo(old)));
  const hanging = [];
  old.answer = (response) => hanging.push(response);
  const post = () => Promise.all(harness.stripe.takeEvents().map((event) => harness.post(event)));

  harness.background.worker.start();
  harness.subscribe("ada");
  await post();
  await eventually(() => expect(hanging).not.toEqual([]));
  await server.save(file(relayingTo(next)));
  const bob = harness.customer("bob");
  harness.stripe.subscriptions.create(bob, "price_pro");
  await post();
  await eventually(() => expect(JSON.stringify(next.requests)).toContain(bob));
  expect(JSON.stringify(old.requests)).not.toContain(bob);
  old.answer = 200;
  for (const response of hanging) response.end();
});
