// What staff change in PaidUp must reach the app, or be a finding.
import { expect, test } from "vitest";
import { unlinkPayer } from "~/billing/links/unlink";
import { revokeOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, toIso } from "~/model/time";
import { requestFix } from "~/reconcile/fix/fix";
import { asSupport } from "../../support/requester";
import { createOrganizations, FIX_ALL, seats } from "./organizations";

const STAFF = "support@example.com";

async function fix(harness, finding, input = {}) {
  await requestFix(harness.services, finding.id, input, asSupport(STAFF));
  await harness.runFor(2 * MINUTE);
}

test("an override of seats, an add-on or the end is written to the app and taken back, with no finding", async () => {
  const { stripe, add, row, watch } = createOrganizations();
  add("ada", seats(5));
  const leaving = add("bob", seats(5));
  stripe.subscriptions.cancelAtPeriodEnd(leaving);
  const harness = await watch({ fix: FIX_ALL, settleSeconds: 0 });
  const expiresAt = toIso(stripe.clock.now() + 60 * DAY);

  await harness.override("ada", { feature: "seats", add: 3 });
  await harness.override("ada", { plan: "more_projects" });
  const { id } = await harness.override("bob", { plan: "pro", expiresAt });
  await harness.runFor(MINUTE);
  expect([row("ada").quantity, row("ada").addons, row("bob").period_end]).toEqual([
    8,
    "more_projects",
    expiresAt,
  ]);

  await revokeOverride(harness.services, id, { reason: "Over" }, STAFF);
  await harness.runFor(8 * DAY);
  expect([row("ada").quantity, row("ada").addons || null]).toEqual([5, null]);
  expect(Date.parse(row("bob").period_end)).toBe(stripe.subscriptions.get(leaving).periodEnd);
  expect([await harness.found(), await harness.found("resolved")]).toEqual([[], []]);
});

test("a grant or block that the app refused is a finding, whose fix works once the app does", async () => {
  const { db, add, set, row, watch } = createOrganizations();
  set("granted", { plan: "free" });
  add("blocked", seats(2), { exempt: "Partner" });
  const harness = await watch({ fix: FIX_ALL });
  db.exec("create trigger frozen before update on orgs begin select raise(abort, 'read only'); end");
  await harness.override("granted", { plan: "team" });
  await harness.override("blocked", { effect: "block" });
  await harness.runFor(2 * MINUTE);
  expect(await harness.found()).toEqual(["blocked unpaid_access", "granted locked_out"]);

  db.exec("drop trigger frozen");
  for (const finding of await harness.findings())
    await requestFix(harness.services, finding.id, {}, asSupport(STAFF));
  await harness.work();
  expect([row("granted").plan, row("blocked").plan, await harness.found()]).toEqual(["team", "free", []]);
});

test("an account that staff unlinked from its customer keeps no plan unnoticed", async () => {
  const { stripe, add, row, watch } = createOrganizations();
  const { customer } = stripe.subscriptions.get(add("ada", seats(2)));
  const harness = await watch({ fix: FIX_ALL });
  const unlinkedAt = stripe.clock.now();
  await unlinkPayer(harness.services, { payer: customer, account: "ada" }, { reason: "Not hers" }, STAFF);
  await harness.runFor(2 * MINUTE);

  const finding = await harness.about("ada");
  expect(finding).toMatchObject({ kind: "unpaid_access", since: unlinkedAt });
  await fix(harness, finding);
  expect([row("ada").plan, await harness.about("ada")]).toEqual(["free", undefined]);
});

test.each([
  ["ada", "bob"],
  ["bob", "ada"],
])("once staff choose %s for a customer that two rows name, %s has unpaid access", async (chosen, other) => {
  const { add, set, row, rowFor, watch } = createOrganizations();
  set("bob", rowFor(add("ada", seats(2))));
  const harness = await watch({ fix: FIX_ALL });
  const [conflict, ...rest] = await harness.findings();
  expect([conflict.kind, rest]).toEqual(["link_conflict", []]);

  await fix(harness, conflict, { account: chosen });
  expect(await harness.found()).toEqual([`${other} unpaid_access`]);
  await fix(harness, await harness.about(other));
  expect([row(chosen).plan, row(other).plan, await harness.found()]).toEqual(["pro", "free", []]);
});
