import { expect, test } from "vitest";
import { createKey } from "~/admin/keys/keys";
import { saveAccount } from "~/billing/accounts/accounts";
import { approveOverride, declineOverride, withdrawOverride } from "~/billing/overrides/approvals";
import { listOverrideHistory } from "~/billing/overrides/history";
import { createOverride, extendOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, toIso } from "~/model/time";
import { loadPastAccess } from "~/reports/history/past-access";
import { startInstall } from "../admin/staff/support";
import { TEST_START } from "../support/harness";
import { createServedHarness } from "../support/http";

const [SAM, FAY] = ["sam@example.com", "fay@example.com"];
const until = (day) => ({ reason: "A pilot", expiresAt: toIso(TEST_START + day * DAY) });

async function start(overrides = { approvalOverDays: 30 }) {
  const harness = await createServedHarness({ overrides });
  const { services } = harness;
  await saveAccount(services, "ada", {}, "api");
  return Object.assign(harness, {
    grant: (day, plan = "pro", actor = SAM) =>
      createOverride(services, "ada", { effect: "grant", plan, ...until(day) }, actor),
    setDay: (day) => harness.clock.set(TEST_START + day * DAY),
    plan: async () => (await harness.entitlement("ada")).plan,
    history: async (filter = {}) =>
      (await listOverrideHistory(services.db.read, filter, harness.clock.now(), {})).data,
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

test("a long override from the API needs approval too, and neither the key's creator nor the named actor can give it", async () => {
  const { services, api, plan } = await start();
  const key = await createKey(services, { name: "desk", scopes: ["overrides"] }, FAY);
  const requestOverride = (day) =>
    api(
      "POST",
      "/accounts/ada/overrides",
      { effect: "grant", plan: "pro", actor: "Sam@example.com", ...until(day) },
      key,
    );

  const { status, body } = await requestOverride(60);
  expect([status, body.state, await plan()]).toEqual([202, "waiting", "free"]);
  for (const person of [SAM, FAY])
    await expect(approveOverride(services, body.id, person)).rejects.toThrow("Someone else");
  const short = await requestOverride(30);
  expect(short.status).toBe(201);
  expect((await api("POST", `/overrides/${short.body.id}/extend`, until(31))).status).toBe(202);
});

test("a request that was declined, withdrawn or left past its end cannot be approved", async () => {
  const { services, grant, setDay } = await start();
  const [declined, withdrawn, lapsed] = [await grant(40), await grant(40), await grant(40)];
  await declineOverride(services, declined.id, { reason: "Too long" }, FAY);
  await expect(withdrawOverride(services, withdrawn.id, FAY)).rejects.toThrow("Only the person");
  await withdrawOverride(services, withdrawn.id, SAM);
  setDay(40);
  for (const [name, { id }] of Object.entries({ declined, withdrawn, lapsed }))
    await expect(approveOverride(services, id, FAY)).rejects.toThrow(name);
});

test("the approval limit counts from the first of a series of extensions or consecutive overrides", async () => {
  const { services, grant, setDay } = await start();
  const first = await grant(20);
  setDay(19);
  const second = await extendOverride(services, first.id, until(30), SAM);
  const third = await extendOverride(services, second.id, until(31), SAM);
  expect([second.waiting, third.waiting]).toEqual([false, true]);

  await revokeOverride(services, second.id, { reason: "To start afresh" }, SAM);
  await expect(approveOverride(services, third.id, FAY)).rejects.toThrow("was revoked on");
  setDay(19.5);
  expect((await grant(40, "team")).waiting).toBe(true);
  setDay(21);
  expect((await grant(40)).waiting).toBe(false);
});

test("an extension is a new entry that replaces the old one, and the history shows how each ended", async () => {
  const { services, grant, setDay, history, entitlement } = await start({});
  const first = await grant(10, "more_projects");
  setDay(5);
  await expect(extendOverride(services, first.id, until(9), SAM)).rejects.toThrow("must be later");
  const second = await extendOverride(services, first.id, until(400), FAY);
  expect((await entitlement("ada")).features.projects).toBe(6);
  setDay(20);
  await revokeOverride(services, second.id, { reason: "Done" }, FAY);

  const projects = (limit) => ({ features: { projects: limit } });
  expect(await history()).toMatchObject([
    { state: "revoked", extends: first.id, revokeReason: "Done", atRevocation: { after: projects(1) } },
    {
      state: "extended",
      expiresAt: TEST_START + 10 * DAY,
      atStart: { before: projects(1), after: projects(6) },
    },
  ]);
  const ids = async (filter) => (await history(filter)).map(({ id }) => id);
  expect(await ids({ from: "2026-03-20", to: "2026-03-21" })).toEqual([second.id]);
  expect(await ids({ to: "2026-03-10" })).toEqual([first.id]);
  expect(await ids({ staff: SAM })).toEqual([first.id]);
  expect(await ids({ account: "bob" })).toEqual([]);
});

test("past access matches what a check would have returned, even if no timer ran", async () => {
  const { services, grant, setDay } = await start();
  setDay(1);
  await grant(3);
  setDay(10);
  const at = (day) => loadPastAccess(services.db.read, "ada", TEST_START + day * DAY + HOUR);
  expect(await at(-1)).toBeNull();
  expect(await at(0)).toMatchObject({ plan: "free", reasons: [] });
  expect(await at(2)).toMatchObject({
    plan: "pro",
    reasons: [{ override: { reason: "A pilot", actor: SAM } }],
  });
  expect(await at(3)).toMatchObject({ plan: "free", reasons: [], version: { number: 2 } });
});

test("the dashboard's forms extend an override, and say when it needs approval", async () => {
  const { as, services, trail } = await startInstall({ overrides: { approvalOverDays: 30 } });
  await saveAccount(services, "ada", {}, "api");
  const support = await as("support");
  const send = async (fields) =>
    (await support.postWithCsrf("/accounts/ada", { account: "ada", reason: "A pilot", ...fields })).body;
  const latest = async (action) => (await trail(action))[0].subject;

  await send({ intent: "override", what: "grant:plan:pro", days: "20" });
  expect(await send({ intent: "extend", override: await latest("override.granted"), days: "10" })).toContain(
    "runs until 9 Apr 2026",
  );
  expect(await send({ intent: "extend", override: await latest("override.extended"), days: "1" })).toContain(
    "Nothing has changed yet",
  );
});
