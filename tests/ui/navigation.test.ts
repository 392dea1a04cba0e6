import { expect, test } from "vitest";
import { STAFF_ROLES } from "~/admin/staff/roles";
import { saveAccount } from "~/billing/accounts/accounts";
import { recordShadowResults } from "~/billing/enforcement/shadow";
import { createOverride } from "~/billing/overrides/overrides";
import { loadSettleContext } from "~/billing/settle/load";
import { DAY, toIso } from "~/model/time";
import { startInstall } from "../admin/staff/support";

/** Returns the text of each link in a page's navigation, by path. */
async function readLinks(browser, path, label) {
  const { body } = await browser.get(path);
  const nav = new RegExp(`<nav aria-label="${label}".*?</nav>`, "s").exec(body)?.[0] ?? "";
  const links = [...nav.matchAll(/<a [^>]*href="([^"]+)"[^>]*>(.*?)<\/a>/gs)];
  return Object.fromEntries(links.map(([, to, html]) => [to, html.replace(/(<[^>]+>)+/g, " ").trim()]));
}

test("the sidebar is short, leads each role to every page that it may open and to no other, and shows what needs a person", async () => {
  const install = await startInstall({ overrides: { approvalOverDays: 7 } });
  const { services, clock } = install;
  const admin = await install.as("admin");
  expect((await readLinks(admin, "/", "Main"))["/start"]).toBe("Get started");

  await saveAccount(services, "sam", {}, "api");
  install.subscribe("sam");
  await install.deliver();
  await install.reconcile();
  const expiresAt = toIso(clock.now() + 30 * DAY);
  await createOverride(
    services,
    "sam",
    { effect: "grant", plan: "team", reason: "A pilot", expiresAt },
    "api",
  );
  await services.db.write(async (tx) =>
    recordShadowResults(
      tx,
      await loadSettleContext(tx, services),
      [],
      [{ feature: "export", compared: 1, differed: 0 }],
    ),
  );

  expect(Object.values(await readLinks(admin, "/", "Main"))).toEqual([
    ...["Overview", "Stuck customers", "Accounts", "Leaks", "Statements", "Webhook deliveries"],
    ...["Drift reports", "Overrides 1 waiting", "Audit trail", "Settings"],
  ]);
  expect((await readLinks(admin, "/overrides", "Section"))["/approvals"]).toBe("Approvals 1 waiting");

  const released = [
    ...["/", "/findings", "/accounts", "/leaks", "/deliveries", "/runs", "/held", "/overrides", "/approvals"],
    ...["/override-history", "/audit", "/start", "/plans", "/endpoints", "/alerts", "/doctor", "/scan"],
    ...["/shadow", "/staff", "/keys", "/statements"],
  ];
  for (const role of STAFF_ROLES) {
    const browser = await install.as(role);
    const linked = new Set();
    for (const path of Object.keys(await readLinks(browser, "/", "Main")))
      for (const to of [path, ...Object.keys(await readLinks(browser, path, "Section"))]) linked.add(to);
    const allowed = new Set();
    for (const path of released) if ((await browser.get(path)).statusCode === 200) allowed.add(path);
    expect([role, linked]).toEqual([role, allowed]);
    if (role === "admin") expect([...allowed]).toEqual(released);
  }
});

test("a page that the install does not use is listed only while it is open", async () => {
  const admin = await (await startInstall()).as("admin");
  expect(await readLinks(admin, "/plans", "Section")).not.toHaveProperty(["/shadow"]);
  expect(await readLinks(admin, "/overrides", "Section")).not.toHaveProperty(["/approvals"]);
  expect((await readLinks(admin, "/shadow", "Section"))["/shadow"]).toBe("Shadow mode");
});
