import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { DAY, toIso } from "~/model/time";
import { eventually } from "../../support/eventually";
import { createInstall, ON_SQLITE } from "../../support/process";

test("a machine whose clock jumps a year ahead, and starts so, goes on by Stripe's time", async () => {
  const { folder, stripe, write, serve, subscribe, run } = await createInstall({
    reconcile: { schedule: "0 3 * * *" },
  });
  const preload = `--require ${resolve("scripts/faults/wrong-clock.cjs")}`;
  const env = { ...ON_SQLITE, NODE_OPTIONS: preload, CLOCK_FILE: join(folder, "clock") };
  write("clock", "0");
  let server = await serve([], env);
  await server.api("PUT", "/accounts/ada", {});
  const override = { effect: "grant", plan: "team", reason: "A trial", expiresAt: toIso(Date.now() + DAY) };
  await server.api("POST", "/accounts/ada/overrides", override);

  async function expectRightTime(buyer) {
    await eventually(() => expect(server.output.stderr).toContain("12 months ahead of Stripe's"));
    subscribe(buyer);
    for (const event of stripe.takeEvents()) expect(await server.send(event)).toBe(200);
    const planOf = async (account) => (await server.api("GET", `/accounts/${account}/entitlement`)).body.plan;
    await eventually(async () => expect(await planOf(buyer)).toBe("pro"));
    expect(await planOf("ada")).toBe("team");
    const runs = (await server.api("GET", "/reconciliations")).body.data;
    expect(runs.map(({ requestedAt }) => Date.parse(requestedAt) < Date.now() + DAY)).toEqual(
      runs.map(() => true),
    );
  }
  write("clock", String(365 * DAY));
  await expectRightTime("bob");
  await server.stop();
  server = await serve([], env);
  await expectRightTime("cy");

  expect((await run(["doctor"], env)).stdout).toMatch(/PROBLEM +Clock: It is 12 months ahead/);
  await server.stop();
  expect((await run(["doctor"], ON_SQLITE)).stdout).toMatch(
    /warning +Clock: It is right now, but on .* 12 months ahead/,
  );
});
