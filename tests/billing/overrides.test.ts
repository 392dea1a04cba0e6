import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { approveOverride, declineOverride, withdrawOverride } from "~/billing/overrides/approvals";
import { createOverride, extendOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, toIso } from "~/model/time";
import { createKey } from "~/admin/keys/keys";
import { pageOfHistory } from "~/billing/overrides/history";
import { heldAt } from "~/reports/history/past-access";
import { startInstall } from "../admin/staff/support";
import { createServedWorld } from "../support/http";
import { START } from "../support/harness";

const [SAM, FAY] = ["sam@example.com", "fay@example.com"];
const until = (day) => ({ reason: "A pilot", expiresAt: toIso(START + day * DAY) });

async function start(overrides = { approvalOverDays: 30 }) {
  const world = await createServedWorld({ overrides });
  const { services } = world;
  await saveAccount(services, "ada", {}, "api");
  return Object.assign(world, {
    grant: (day, plan = "pro", actor = SAM) =>
      createOverride(services, "ada", { effect: "grant", plan, ...until(day) }, actor),
    goTo: (day) => world.clock.set(START + day * DAY),
    plan: async () => (await world.entitlement("ada")).plan,
    history: async (filter = {}) =>
      (await pageOfHistory(services.db.read, filter, world.clock.now(), {})).data,
  });
}

test("a long override gives nothing until someone else approves it", async () => {
  const { services, grant, plan, history } = await start();
  const { id, waiting } = await grant(31);
  await saveAccount(services, "ada", { name: "Settled again" }, "api");
  expect([waiting, await plan()]).toEqual([true, "free"]);

  await expect(approveOverride(services, id, SAM)).rejects.toThrow("Someone else");
  await approveOverride(services, id, FAY);
  expect(await plan()).toBe("pro");
  expect(await history({ staff: FAY })).toMatchObject([{ id, actor: SAM, approvedBy: FAY }]);
  await expect(approveOverride(services, id, FAY)).rejects.toThrow("already been approved");
});

test("the API waits too, and neither a key's maker nor the person it names can approve", async () => {
  const { services, api, plan } = await start();
  const key = await createKey(services, { name: "desk", scopes: ["overrides"] }, FAY);
  const ask = (day) =>
    api(
      "POST",
      "/accounts/ada/overrides",
      { effect: "grant", plan: "pro", actor: "Sam@example.com", ...until(day) },
      key,
    );

  const { status, body } = await ask(60);
  expect([status, body.state, await plan()]).toEqual([202, "waiting", "free"]);
  for (const person of [SAM, FAY])
    await expect(approveOverride(services, body.id, person)).rejects.toThrow("Someone else");
  const short = await ask(30);
  expect(short.status).toBe(201);
  expect((await api("POST", `/overrides/${short.body.id}/extend`, until(31))).status).toBe(202);
});

test("a request that was declined, withdrawn or left past its end cannot be approved", async () => {
  const { services, grant, goTo } = await start();
  const [declined, withdrawn, lapsed] = [await grant(40), await grant(40), await grant(40)];
  await declineOverride(services, declined.id, { reason: "Too long" }, FAY);
  await expect(withdrawOverride(services, withdrawn.id, FAY)).rejects.toThrow("Only the person");
  await withdrawOverride(services, withdrawn.id, SAM);
  goTo(40);
  for (const [name, { id }] of Object.entries({ declined, withdrawn, lapsed }))
    await expect(approveOverride(services, id, FAY)).rejects.toThrow(name);
});

test("extensions, and short overrides in a row, count from the first", async () => {
  const { services, grant, goTo } = await start();
  const first = await grant(20);
  goTo(19);
  const second = await extendOverride(services, first.id, until(30), SAM);
  const third = await extendOverride(services, second.id, until(31), SAM);
  expect([second.waiting, third.waiting]).toEqual([false, true]);

  await revokeOverride(services, second.id, { reason: "To start afresh" }, SAM);
  await expect(approveOverride(services, third.id, FAY)).rejects.toThrow("since been revoked");
  goTo(19.5);
  expect((await grant(40, "team")).waiting).toBe(true);
  goTo(21);
  expect((await grant(40)).waiting).toBe(false);
});

test("an extension is a new entry that takes over, and the history says how each ended", async () => {
  const { services, grant, goTo, history, entitlement } = await start({});
  const first = await grant(10, "more_projects");
  goTo(5);
  await expect(extendOverride(services, first.id, until(9), SAM)).rejects.toThrow("must be later");
  const second = await extendOverride(services, first.id, until(400), FAY);
  expect((await entitlement("ada")).features.projects).toBe(6);
  goTo(20);
  await revokeOverride(services, second.id, { reason: "Done" }, FAY);

  const projects = (limit) => ({ features: { projects: limit } });
  expect(await history()).toMatchObject([
    { state: "revoked", extends: first.id, revokeReason: "Done", atRevocation: { after: projects(1) } },
    { state: "extended", expiresAt: START + 10 * DAY, atStart: { before: projects(1), after: projects(6) } },
  ]);
  const ids = async (filter) => (await history(filter)).map(({ id }) => id);
  expect(await ids({ from: "2026-03-20", to: "2026-03-21" })).toEqual([second.id]);
  expect(await ids({ to: "2026-03-10" })).toEqual([first.id]);
  expect(await ids({ staff: SAM })).toEqual([first.id]);
  expect(await ids({ account: "bob" })).toEqual([]);
});

test("the past is answered as a check was, even where no timer ran", async () => {
  const { services, grant, goTo } = await start();
  goTo(1);
  await grant(3);
  goTo(10);
  const at = (day) => heldAt(services.db.read, "ada", START + day * DAY + HOUR);
  expect(await at(-1)).toBeNull();
  expect(await at(0)).toMatchObject({ plan: "free", reasons: [] });
  expect(await at(2)).toMatchObject({
    plan: "pro",
    reasons: [{ override: { reason: "A pilot", actor: SAM } }],
  });
  expect(await at(3)).toMatchObject({ plan: "free", reasons: [], version: { number: 2 } });
});

test("the dashboard's forms extend an override, and say when one waits", async () => {
  const { as, services, trail } = await startInstall({ overrides: { approvalOverDays: 30 } });
  await saveAccount(services, "ada", {}, "api");
  const support = await as("support");
  const send = async (fields) =>
    (await support.act("/accounts/ada", { account: "ada", reason: "A pilot", ...fields })).body;
  const latest = async (action) => (await trail(action))[0].subject;

  await send({ intent: "override", what: "grant:plan:pro", days: "20" });
  expect(await send({ intent: "extend", override: await latest("override.granted"), days: "10" })).toContain(
    "now runs until 9 Apr 2026",
  );
  expect(await send({ intent: "extend", override: await latest("override.extended"), days: "1" })).toContain(
    "Nothing has changed yet",
  );
});
