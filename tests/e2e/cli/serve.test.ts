import { expect, test } from "vitest";
import { eventually } from "../../support/eventually";
import { createInstall, SHORT_LEASE } from "../../support/process";

const fetchPlan = async (server, account) =>
  (await server.api("GET", `/accounts/${account}/entitlement`)).body.plan;

test("events that a web process acknowledged survive a SIGKILL, and a worker processes them", async () => {
  const install = await createInstall();
  const web = await install.serve(["--role", "web"]);
  install.subscribe("ada");
  expect(new Set(await Promise.all(install.stripe.takeEvents().map(web.send)))).toEqual(new Set([200]));
  await web.stop("SIGKILL");

  const again = await install.serve(["--role", "web"]);
  expect((await again.api("GET", "/accounts/ada/entitlement")).status).toBe(404);
  install.start(["serve", "--role", "worker"]);
  await eventually(async () => expect(await fetchPlan(again, "ada")).toBe("pro"));
});

test("a webhook grants access while a sweep hangs, and the same run resumes after a SIGKILL", async () => {
  const install = await createInstall();
  const { stripe } = install;
  stripe.withoutEvents(() => install.subscribe("swept"));
  const server = await install.serve([], SHORT_LEASE);
  const hanging = new Promise((resolve) => {
    stripe.faults.onRequest = ({ path }) =>
      path === "/v1/subscriptions" ? new Promise(() => resolve(null)) : undefined;
  });
  const { id } = (await server.api("POST", "/reconciliations")).body;
  await hanging;

  install.subscribe("ada");
  for (const event of stripe.takeEvents()) await server.send(event);
  await eventually(async () => expect(await fetchPlan(server, "ada")).toBe("pro"));
  await server.stop("SIGKILL");

  stripe.faults.reset();
  const next = await install.serve();
  await eventually(async () =>
    expect((await next.api("GET", `/reconciliations/${id}`)).body.state).toBe("done"),
  );
  expect(await fetchPlan(next, "swept")).toBe("pro");
});

test("the first start imports automatically, runs alongside reconcile, logs no secret and stops cleanly", async () => {
  const install = await createInstall({ reconcile: { schedule: "0 3 * * *" } });
  install.subscribe("ada");
  const server = await install.serve();
  await eventually(async () => expect(await fetchPlan(server, "ada")).toBe("pro"));
  install.stripe.withoutEvents(() => install.subscribe("bob"));
  expect((await install.run(["reconcile"])).code).toBe(0);
  expect(await fetchPlan(server, "bob")).toBe("pro");

  const { code, stdout, stderr } = await server.stop();
  expect([code, stdout]).toEqual([0, expect.stringContaining("/setup?token=")]);
  for (const name of ["STRIPE_SECRET_KEY", "STRIPE_WEBHOOK_SECRET", "PAIDUP_API_KEY"]) {
    expect(stdout + stderr).not.toContain(install.env[name]);
  }
});
