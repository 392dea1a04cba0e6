import { readdirSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { createInstall, eventually } from "../../support/process";

const planAt = async (server, account) =>
  (await server.api("GET", `/accounts/${account}/entitlement`)).body.plan;

test("events that got a 200 from a web process survive its kill, and a worker takes them up", async () => {
  const install = await createInstall();
  const web = await install.serve(["--role", "web"]);
  install.subscribe("ada");
  expect(new Set(await Promise.all(install.stripe.takeEvents().map(web.send)))).toEqual(new Set([200]));
  await web.stop("SIGKILL");

  const again = await install.serve(["--role", "web"]);
  expect((await again.api("GET", "/accounts/ada/entitlement")).status).toBe(404);
  install.start(["serve", "--role", "worker"]);
  await eventually(async () => expect(await planAt(again, "ada")).toBe("pro"));
});

test("a webhook is granted while a sweep hangs, and after a kill the same run finishes", async () => {
  const install = await createInstall();
  const { stripe } = install;
  stripe.withoutEvents(() => install.subscribe("swept"));
  const server = await install.serve();
  const hanging = new Promise((resolve) => {
    stripe.faults.onRequest = ({ path }) =>
      path === "/v1/subscriptions" ? new Promise(() => resolve(null)) : undefined;
  });
  const { id } = (await server.api("POST", "/reconciliations")).body;
  await hanging;

  install.subscribe("ada");
  for (const event of stripe.takeEvents()) await server.send(event);
  await eventually(async () => expect(await planAt(server, "ada")).toBe("pro"));
  await server.stop("SIGKILL");

  stripe.faults.reset();
  const next = await install.serve();
  await eventually(async () =>
    expect((await next.api("GET", `/reconciliations/${id}`)).body.state).toBe("done"),
  );
  expect(await planAt(next, "swept")).toBe("pro");
});

test("the first start imports by itself, works beside the command, logs no secret and stops cleanly", async () => {
  const install = await createInstall({ reconcile: { schedule: "0 3 * * *" } });
  install.subscribe("ada");
  const server = await install.serve();
  await eventually(async () => expect(await planAt(server, "ada")).toBe("pro"));
  install.stripe.withoutEvents(() => install.subscribe("bob"));
  expect((await install.run(["reconcile"])).code).toBe(0);
  expect(await planAt(server, "bob")).toBe("pro");

  const { code, stdout, stderr } = await server.stop();
  expect([code, stdout]).toEqual([0, expect.stringContaining("/setup?token=")]);
  for (const name of ["STRIPE_SECRET_KEY", "STRIPE_WEBHOOK_SECRET", "PAIDUP_API_KEY"]) {
    expect(stdout + stderr).not.toContain(install.env[name]);
  }
});

test("the demo signs its visitor in, and touches neither the folder nor the key that it is started with", {
  timeout: 240_000,
}, async () => {
  const install = await createInstall();
  const demo = install.start(["demo"]);
  await vi.waitUntil(() => demo.output.stdout.includes("token=") || demo.output.stderr, { timeout: 200_000 });
  expect(demo.output.stderr).toBe("");
  const link = /http:\S+/.exec(demo.output.stdout)[0];
  const cookie = (await fetch(link, { redirect: "manual" })).headers
    .getSetCookie()
    .map((text) => text.split(";")[0])
    .join("; ");
  const page = await (await fetch(new URL("/findings", link), { headers: { cookie } })).text();
  expect(page).toContain("Pays $199 a month for Team, but has Free.");

  expect((await demo.stop()).code).toBe(0);
  expect([readdirSync(install.folder), install.stripe.requests.count]).toEqual([["paidup.yaml"], 0]);
});
