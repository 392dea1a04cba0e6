// What staff are told about a finding that concerns one field.
import { expect, test } from "vitest";
import { DAY, HOUR, toIso } from "~/model/time";
import { keepAsOverride } from "~/reconcile/fix/keep-access";
import { listAccountsByEmail } from "~/reports/accounts-by-email";
import { detectLockouts } from "~/reports/alerts/rules/lockouts";
import { loadAccountView } from "~/ui/account/account.server";
import { SEAT_PLANS } from "../../support/seats";
import { createOrgHarness, FIX_ALL } from "./support";

test("the steps, the reply, the alert and the verdict are true of seats and of an unreadable row", async () => {
  const { harness } = await createOrgHarness({ fix: FIX_ALL }, (app) => {
    app.add("fine");
    app.add("short", { quantity: 3 });
    app.add("crowded", { used_seats: 12 });
    app.add("odd", { plan: "gold" });
  });
  const { services } = harness;
  const paidStep = async (id) => (await loadAccountView(services, id)).chain.steps[0].detail;
  expect(await paidStep("short")).toBe(await paidStep("fine"));
  expect((await loadAccountView(services, "crowded")).reply).toContain(
    "uses 12 seats, and your plan includes 5",
  );
  expect(await detectLockouts(services)).toMatchObject([
    { title: "1 paying customer has less than they should" },
  ]);
  const { data } = await listAccountsByEmail(services, { email: "odd@example.com", limit: 1 });
  expect(data).toMatchObject([{ id: "odd", state: "not_checked" }]);
});

test("keeping unpaid access as an override keeps its seats, and a field's finding cannot grant a plan", async () => {
  const { harness, app, about, found, settings } = await createOrgHarness({ fix: FIX_ALL }, (app) => {
    app.addFree("partner", { plan: "team", quantity: 12, used_seats: 9 });
    app.add("roomy", { quantity: 8 });
  });
  const terms = { reason: "Partner", expiresAt: toIso(harness.clock.now() + 20 * DAY) };
  const keep = async (id) => keepAsOverride(harness.services, (await about(id)).id, terms, "api");
  await expect(keep("roomy")).rejects.toThrow("not about access that could be kept");
  await keep("partner");
  await harness.reconfigure({ plans: SEAT_PLANS, app: { ...settings, autoFix: "all" } });
  await harness.runFor(HOUR);
  await harness.reconcile();
  expect([app.row("partner").quantity, await found()]).toEqual([12, []]);
});
