import { expect, test } from "vitest";
import { eventually } from "../../support/eventually";
import { TEST_PLANS } from "../../support/harness";
import { createInstall } from "../../support/process";

const proWith = (projects) => ({
  plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, features: { ...TEST_PLANS.pro.features, projects } } },
});

test("a running server applies an edit, and neither a command nor a restart gets round one that takes", async () => {
  const install = await createInstall();
  install.subscribe("ada");
  await install.run(["reconcile"]);
  let server = await install.serve();
  const projects = async () => (await server.api("GET", "/accounts/ada/entitlement")).body.features.projects;

  install.configure(proWith(20));
  await eventually(async () => expect(await projects()).toBe(20));

  install.write("paidup.yaml", "plans:\n  free:\n    defualt: true\n");
  const doctor = await install.run(["doctor"]);
  expect([doctor.code, doctor.stdout]).toEqual([
    2,
    expect.stringMatching(/PROBLEM +Config file: paidup.yaml, line 3: unknown key/),
  ]);

  install.configure(proWith(2));
  const reconcile = await install.run(["reconcile"]);
  expect([reconcile.code, reconcile.stderr]).toEqual([
    2,
    expect.stringContaining("would take something from 1 account"),
  ]);
  await server.stop("SIGKILL");
  server = await install.serve();
  await eventually(() => expect(server.output.stderr).toContain("until an admin releases it"));
  expect(await projects()).toBe(20);
});
