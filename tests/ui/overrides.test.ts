import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { runDoctor, runDoctorOnServices } from "~/admin/doctor/doctor";
import { saveAccount } from "~/billing/accounts/accounts";
import { adoptCatalog, releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import { countWaitingApprovals } from "~/billing/overrides/approval-list";
import { listAccountOverrides } from "~/billing/overrides/list";
import { createOverride, extendOverride, revokeOverride } from "~/billing/overrides/overrides";
import { describeRunResult } from "~/cli/run-text";
import { DAY, toIso } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { loadAccountSnapshot } from "~/reconcile/status/snapshot";
import { describeAppEffect } from "~/ui/overrides/app-effect";
import { loadGrantOptions } from "~/ui/overrides/grant-options.server";
import { loadSidebarView } from "~/ui/shell/sidebar.server";
import { startInstall } from "../admin/staff/support";
import { createOrgHarness, FIX_ALL } from "../reconcile/fix/support";
import { buildTestConfigText, createHarness, TEST_PLANS, TEST_START } from "../support/harness";
import { TEST_API_KEY } from "../support/http";
import { textOf } from "./findings/support";

const SAM = "support@example.com";
const until = (day) => ({ reason: "A pilot", expiresAt: toIso(TEST_START + day * DAY) });

async function grant({ services }, account, terms, day = 20) {
  await saveAccount(services, account, {}, "api");
  return createOverride(services, account, { effect: "grant", ...terms, ...until(day) }, SAM);
}

test("renaming a plan and a feature that have overrides is warned of first, and then no page or list calls them active", async () => {
  const overrides = { approvalOverDays: 30 };
  const install = await startInstall({ overrides }, { apiKey: TEST_API_KEY });
  const { services } = install;
  await grant(install, "ada", { plan: "team" });
  await grant(install, "bob", { effect: "block", feature: "sso" });
  await grant(install, "cy", { plan: "pro" });
  const request = await grant(install, "di", { plan: "team" }, 60);
  const admin = await install.as("admin");
  const page = async (path) => textOf(await admin.get(path));
  const detailsOf = ({ checks }) =>
    checks.filter(({ name }) => name === "Overrides").map(({ detail }) => detail);

  const { team, ...plans } = TEST_PLANS;
  const { sso, ...features } = team.features;
  const business = { ...team, features: { ...features, saml: sso } };
  const config = parseConfig(buildTestConfigText({ plans: { ...plans, business }, overrides }));
  const loss = /2 overrides with no effect, because there is (?=.*no plan "team")(?=.*no feature "sso")/;

  const beforeRestart = { ...services, db: services.db.read, catalog: config.catalogFor(0) };
  expect(detailsOf(await runDoctor(beforeRestart))).toEqual([expect.stringMatching(loss)]);
  expect(await adoptCatalog(services, { config, occasion: "save" })).toBe("held");
  for (const path of ["/plans", "/held", "/doctor"])
    expect(await page(path)).toMatch(new RegExp(`would leave ${loss.source}`));
  const dryRun = await install.reconcile("dry_run");
  expect(describeRunResult(dryRun, [], []).join("\n")).toMatch(loss);
  const report = await page(`/runs/${dryRun.id}`);
  expect(report).toMatch(loss);
  expect(report).toContain("A dry run does not read your app.");
  expect(await page("/overrides")).not.toContain("No effect");

  await releaseHeldCatalog(services, (await findHeldCatalog(services.db.read)).seq, "admin@example.com");
  await install.work();
  expect((await install.entitlement("ada")).plan).toBe("free");
  for (const path of ["/overrides", "/override-history", "/accounts/ada"])
    expect(await page(path)).toMatch(/No effect.*The plan "team" was renamed or removed/);
  for (const path of ["/plans", "/overrides"]) expect(await page(path)).toMatch(loss);
  expect(detailsOf(await runDoctorOnServices(services))).toEqual([expect.stringMatching(/left 2 overrides/)]);
  const orphaned = await page("/overrides?view=orphaned");
  expect([/ ada .*Revoke/.test(orphaned), / cy |Extend/.test(orphaned)]).toEqual([true, false]);

  const headers = { authorization: `Bearer ${TEST_API_KEY}` };
  const { data } = (await install.server.inject({ url: "/v1/overrides", headers })).json();
  expect(data.map(({ noEffect }) => noEffect)).toEqual([null, "feature_removed", "plan_removed"]);
  for (const list of ["overrides", "override-history"]) {
    const rows = parse((await admin.get(`/exports/${list}.csv`)).body, { columns: true, bom: true });
    expect(rows.map(({ noEffect }) => noEffect)).toEqual(["", "feature_removed", "plan_removed"]);
  }
  expect(await page("/approvals")).toContain('can no longer be approved. The plan "team" was renamed');
  const approval = await admin.postWithCsrf("/approvals", { intent: "approve", request: request.id });
  expect(textOf(approval)).toContain("This request can no longer be approved");
});

test("a saved file waits if all that it breaks is an override that adds nothing yet", async () => {
  const harness = await createHarness();
  await grant(harness, "ada", { effect: "block", feature: "sso" });
  const team = { ...TEST_PLANS.team, features: { saml: true } };
  const config = parseConfig(buildTestConfigText({ plans: { ...TEST_PLANS, team } }));
  expect(await adoptCatalog(harness.services, { config, occasion: "save" })).toBe("held");
});

test("an override says when a block, a payment or its own plan leaves it with nothing to give", async () => {
  const harness = await createHarness();
  harness.subscribe("paying");
  await harness.deliver();
  const cases = {
    blocked: [{ plan: "pro" }, { effect: "block" }],
    partly: [{ plan: "pro" }, { feature: "sso" }, { effect: "block", feature: "sso" }],
    paying: [{ plan: "starter" }, { feature: "api" }, { feature: "projects", add: 2 }],
    credits: [{ plan: "pack" }],
  };
  const found = {};
  for (const [account, all] of Object.entries(cases)) {
    for (const terms of all) await grant(harness, account, terms);
    const views = await listAccountOverrides(harness.services.db.read, account, harness.clock.now());
    found[account] = views.map(({ noEffect }) => noEffect).reverse();
  }
  expect(found).toEqual({
    blocked: ["blocked", null],
    partly: [null, "blocked", null],
    paying: ["already_given", "already_given", null],
    credits: ["no_features"],
  });
});

test("an approver sees what an extension adds, what is a duplicate, who has left, and what can no longer be approved", async () => {
  const install = await startInstall({ overrides: { approvalOverDays: 20 } });
  const { services, clock } = install;
  await install.as("support");
  const earlier = {};
  for (const [account, day] of Object.entries({ ada: 19, bob: 19, cy: 1 }))
    earlier[account] = (await grant(install, account, { plan: "pro" }, day)).id;
  const extend = async (account) => (await extendOverride(services, earlier[account], until(26), SAM)).id;
  const [first, , ofRevoked, ofExpired] = [
    await extend("ada"),
    await extend("ada"),
    await extend("bob"),
    await extend("cy"),
  ];
  await grant(install, "ada", { plan: "pro" }, 40);
  await revokeOverride(services, earlier.bob, { reason: "A mistake" }, SAM);
  clock.set(TEST_START + 2 * DAY);

  const admin = await install.as("admin");
  const readRows = async () =>
    (await admin.get("/approvals")).body
      .split("<tr")
      .slice(2)
      .map((body) => textOf({ body: `<tr${body}` }))
      .reverse();
  const [extension, , revoked, expired, fresh] = await readRows();
  expect(extension).toMatch(
    /for 7 more days: until 5 Apr 2026 instead of 29 Mar 2026.*Possible duplicate: 2 other requests.* Approve/,
  );
  expect(extension).not.toMatch(/deactivated|already has/);
  expect(fresh).toMatch(/for 40 days, until 19 Apr 2026.*already has such an override, until 29 Mar 2026/);
  expect(revoked).toContain(`would extend was revoked on 10 Mar 2026 by ${SAM}`);
  expect(expired).toContain("would extend expired on 11 Mar 2026");
  for (const row of [revoked, expired])
    expect([/Decline/.test(row), /Approve/.test(row)]).toEqual([true, false]);
  expect(await countWaitingApprovals(services.db.read, clock.now())).toBe(3);

  const approve = async (request) =>
    textOf(await admin.postWithCsrf("/approvals", { intent: "approve", request }));
  for (const request of [ofRevoked, ofExpired])
    expect(await approve(request)).toContain("This request can no longer be approved");
  await admin.postWithCsrf("/staff", { intent: "deactivate", email: SAM });
  expect((await readRows())[0]).toContain(`${SAM}, who asked for this, is deactivated`);
  await approve(first);
  expect((await readRows())[0]).toContain("was already extended on 12 Mar 2026");
});

const CHOICES = {
  "grant:plan:team": ["free", { plan: "team" }],
  "block:account:": ["team", { effect: "block" }],
  "grant:plan:more": ["team", { plan: "more" }],
  "grant:limit:seats": ["team", { feature: "seats", add: 3 }],
  "grant:limit:projects": ["team", { feature: "projects", add: 3 }],
  "grant:feature:seats": ["team", { feature: "seats" }],
  "block:feature:view": ["team", { effect: "block", feature: "view" }],
};

test.each([
  ["every field", FIX_ALL, 4],
  ["only the plan", FIX_ALL[0], 2],
  ["nothing", undefined, 0],
])(
  "where PaidUp writes %s, the dialog warns of just the overrides that change the app at their start and their expiry",
  async (_, fix, count) => {
    const choices = Object.entries(CHOICES).map(([choice, [plan, terms]], n) => ({
      choice,
      plan,
      terms,
      id: `org${n}`,
    }));
    const { harness, app } = await createOrgHarness({ fix }, (app) => {
      for (const { id, plan } of choices) plan === "free" ? app.addFree(id) : app.add(id);
    });
    const { services } = harness;
    const view = await loadSidebarView(services);
    const warned = [];
    for (const { choice, id } of choices) {
      const { appFields } = await loadGrantOptions(
        services.db.read,
        id,
        await loadAccountSnapshot(services, id),
      );
      if (describeAppEffect(view, appFields[choice] ?? null).writes) warned.push(choice);
    }
    const changedBy = async (act) => {
      const before = choices.map(({ id }) => JSON.stringify(app.row(id)));
      await act();
      await harness.work();
      return choices
        .filter(({ id }, n) => JSON.stringify(app.row(id)) !== before[n])
        .map(({ choice }) => choice);
    };
    const atStart = await changedBy(async () => {
      for (const { id, terms } of choices)
        await createOverride(services, id, { effect: "grant", ...terms, ...until(12) }, SAM);
    });
    const atExpiry = await changedBy(() => harness.stripe.advance(3 * DAY));
    expect([atStart, atExpiry, warned.length]).toEqual([warned, warned, count]);
  },
);

test("with no watched app, the dialog says that nothing is written", async () => {
  const install = await startInstall();
  await saveAccount(install.services, "ada", {}, "api");
  expect(textOf(await (await install.as("support")).get("/accounts/ada"))).toContain(
    "PaidUp writes nothing to your app.",
  );
});

test("the message after an override says so if it does nothing", async () => {
  const install = await startInstall();
  await grant(install, "ada", { effect: "block", feature: "sso" });
  const support = await install.as("support");
  const send = async (what) =>
    textOf(
      await support.postWithCsrf("/accounts/ada", {
        intent: "override",
        account: "ada",
        what,
        days: "3",
        reason: "A pilot",
      }),
    );
  expect(await send("grant:feature:sso")).toContain(
    "runs until 13 Mar 2026. It has no effect now. A block on this account",
  );
  expect(await send("grant:feature:api")).toContain("PaidUp now allows API when your app asks.");
});
