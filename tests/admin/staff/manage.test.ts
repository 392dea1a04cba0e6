import { expect, test } from "vitest";
import { changeRole, deactivateStaff, inviteStaff } from "~/admin/staff/manage";
import { DAY } from "~/model/time";
import { startInstall } from "./support";

const SAM = { email: "sam@example.com", password: "sam's long password" };
const linkIn = ({ body }) => /\/welcome\?token=[\w-]+/.exec(body)[0];

async function withSam() {
  const install = await startInstall();
  const admin = await install.as("admin");
  const link = linkIn(
    await admin.postWithCsrf("/staff", { intent: "invite", email: "Sam@Example.com", role: "support" }),
  );
  const sam = install.visitor();
  await sam.submit(link, SAM);
  const canSignIn = async (password) => {
    const browser = install.visitor();
    await browser.submit("/sign-in", { ...SAM, password });
    return browser.isSignedIn();
  };
  return { install, admin, link, sam, canSignIn };
}

test("an invitation sets a password once, and a role change applies at the next request", async () => {
  const { install, admin, link, sam } = await withSam();
  expect((await install.visitor().get(link)).body).toContain("has been used or has expired");
  expect((await sam.get("/audit")).statusCode).toBe(403);

  await admin.postWithCsrf("/staff", { intent: "changeRole", email: SAM.email, role: "auditor" });
  expect((await sam.get("/audit")).statusCode).toBe(200);
  expect(await install.trail("staff.role_changed")).toMatchObject([
    { actor: "admin@example.com", details: { from: "support", to: "auditor" } },
  ]);
});

test("an invitation cannot be used as a sign-in link, and expires after a week", async () => {
  const install = await startInstall();
  const link = await inviteStaff(install.services, { email: SAM.email, role: "admin" }, "cli");
  const browser = install.visitor();
  await browser.get(link.replace("/welcome", "/sign-in/link"));
  expect(await browser.isSignedIn()).toBe(false);
  install.clock.set(install.clock.now() + 7 * DAY);
  expect((await browser.get(link)).body).toContain("has been used or has expired");
});

test("changing a password needs the current one, and ends the other sessions", async () => {
  const { install, sam, canSignIn } = await withSam();
  const elsewhere = await install.as("support", SAM.email);
  const change = (current) =>
    sam.postWithCsrf("/profile", { intent: "changePassword", current, password: "another long one" });

  expect((await change("a guess")).body).toContain("not your current password");
  expect(await elsewhere.isSignedIn()).toBe(true);
  await change(SAM.password);
  expect([await sam.isSignedIn(), await elsewhere.isSignedIn()]).toEqual([true, false]);
  expect(await canSignIn("another long one")).toBe(true);
});

test("a reset ends the password and sessions, and deactivation ends the reset's link too", async () => {
  const { install, admin, sam, canSignIn } = await withSam();
  const link = linkIn(await admin.postWithCsrf("/staff", { intent: "resetPassword", email: SAM.email }));
  expect([await sam.isSignedIn(), await canSignIn(SAM.password)]).toEqual([false, false]);

  const session = await install.as("support", SAM.email);
  await admin.postWithCsrf("/staff", { intent: "deactivate", email: SAM.email });
  expect(await session.isSignedIn()).toBe(false);
  expect((await install.visitor().get(link)).body).toContain("has been used or has expired");

  await admin.postWithCsrf("/staff", { intent: "invite", email: SAM.email, role: "finance" });
  expect(await session.isSignedIn()).toBe(false);
  expect(JSON.stringify(await install.trail())).not.toContain(link.split("=")[1]);
});

test("the last admin cannot be removed, even when two admins are removed at once", async () => {
  const { services, as } = await startInstall();
  await as("admin");
  await inviteStaff(services, { email: "invited@example.com", role: "admin" }, "cli");
  await expect(changeRole(services, "admin@example.com", { role: "support" }, "cli")).rejects.toThrow(
    "only admin",
  );

  await as("admin", "second@example.com");
  const results = await Promise.allSettled(
    ["admin@example.com", "second@example.com"].map((email) => deactivateStaff(services, email, "cli")),
  );
  expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected"]);
});
