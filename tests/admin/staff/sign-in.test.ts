import { describe, expect, test, vi } from "vitest";
import { toSafeRedirectPath } from "~/admin/staff/guards";
import { createSetupLink, createSignInLink } from "~/admin/staff/links";
import { signIn } from "~/admin/staff/sign-in";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { ADMIN, findAlertText, startPages } from "./support";

const listDetails = async ({ db }, action) =>
  (await listAudit(db.read, { action }, {})).data.map(({ details }) => details).reverse();

describe("the first admin", () => {
  test("is created by the printed link, signed in and audited, and no link works after that", async () => {
    const { services, visitor } = await startPages();
    const [link, spare] = [await createSetupLink(services), await createSetupLink(services)];
    const [ada, eve] = [visitor(), visitor()];
    const evesForm = await eve.hiddenFields(spare);

    expect((await ada.submit(link, ADMIN)).headers.location).toBe("/");
    expect(await ada.isSignedIn()).toBe(true);
    const { data } = await listAudit(services.db.read, {}, {});
    expect(data.map(({ action }) => action)).toEqual(["staff.signed_in", "staff.created"]);

    await eve.post(spare, { ...evesForm, ...ADMIN, email: "eve@example.com" });
    expect(await eve.isSignedIn()).toBe(false);
    expect(await createSetupLink(services)).toBeNull();
  });

  test("needs a live link and a long password", async () => {
    const { services, visitor, advance } = await startPages();
    const link = await createSetupLink(services);
    const ada = visitor();

    expect(findAlertText(await ada.submit(link, { ...ADMIN, password: "short" }))).toMatch(/at least 12/);
    expect(findAlertText(await ada.submit(link, { ...ADMIN, token: "guessed" }))).toMatch(
      /used or has expired/,
    );
    advance(DAY);
    expect((await ada.get(link)).body).toMatch(/used or has expired/);
    expect(await services.db.read.selectFrom("staff").selectAll().execute()).toEqual([]);
  });
});

describe("a password", () => {
  test("signs in, whatever the email's case, and leads to the page that was asked for", async () => {
    const { admin, visitor } = await startPages();
    await admin();
    const ada = visitor();

    const { location } = (await ada.get("/audit?actor=cli&action=run.requested")).headers;
    const response = await ada.submit(location, { ...ADMIN, email: " ADA@example.com " });

    expect(response.headers.location).toBe("/audit?actor=cli&action=run.requested");
    expect(response.cookies[0]).toMatchObject({ name: "paidup_session", httpOnly: true, sameSite: "Lax" });
    expect(await ada.isSignedIn()).toBe(true);
  });

  test("gets the same error if it is wrong, the email is unknown or the staff member has no password", async () => {
    const { services, admin, visitor } = await startPages();
    await admin();
    await createSignInLink(services, { email: "link@example.com", name: "Link" });

    for (const email of [ADMIN.email, "nobody@example.com", "link@example.com"]) {
      const response = await visitor().submit("/sign-in", { email, password: "" });
      expect([response.statusCode, findAlertText(response)]).toEqual([
        200,
        "That email and password do not match.",
      ]);
    }
    // What is typed as an email may be a password, so only staff's emails are stored.
    expect(await listDetails(services, "staff.sign_in_failed")).toEqual([
      { method: "password", email: ADMIN.email, reason: "The password was wrong." },
      { method: "password", email: null, reason: "The email is not that of staff." },
      { method: "password", email: "link@example.com", reason: "They have no password." },
    ]);
  });

  test("can be tried ten times for an email, from anywhere and all at once, then waits 15 minutes", async () => {
    const { services, admin, visitor, advance } = await startPages();
    await admin();
    const guesses = Array.from({ length: 13 }, (_, n) =>
      signIn(services, { email: ADMIN.email, password: "wrong", address: `192.0.2.${n}` }).catch(
        ({ code }) => code,
      ),
    );
    expect((await Promise.all(guesses)).filter((code) => code === "invalid")).toHaveLength(10);

    advance(5 * MINUTE);
    const refused = await visitor().submit("/sign-in", ADMIN);
    expect([refused.statusCode, findAlertText(refused)]).toEqual([
      429,
      "Too many attempts. Try again in 10 minutes.",
    ]);
    expect(await listDetails(services, "staff.locked_out")).toEqual([
      { email: ADMIN.email, locked: "email", until: "2026-03-03T12:15:00.000Z" },
    ]);
    advance(10 * MINUTE);
    expect((await visitor().submit("/sign-in", ADMIN)).statusCode).toBe(302);

    for (const wait of [0, DAY]) {
      advance(wait);
      await visitor().submit("/sign-in", { ...ADMIN, password: "wrong" });
    }
    const failures = await listDetails(services, "staff.sign_in_failed");
    expect(failures.map(({ note }) => note)).toEqual([
      ...Array(9).fill(undefined),
      "That is 10 in 24 hours. Any more in that time are not recorded.",
      undefined,
    ]);
  });

  test("can be tried thirty times from an address, without blocking other addresses", async () => {
    const { services, admin, visitor } = await startPages();
    await admin();
    await Promise.allSettled(
      Array.from({ length: 30 }, (_, n) =>
        signIn(services, { email: `${n}@example.com`, password: "wrong", address: "192.0.2.1" }),
      ),
    );

    expect(await listDetails(services, "staff.sign_in_failed")).toHaveLength(10);
    expect(await listDetails(services, "staff.locked_out")).toMatchObject([{ locked: "address" }]);

    // A blocked client must cause no writes, since each write would delay grants.
    const write = vi.spyOn(services.db, "write");
    expect((await visitor("192.0.2.1").submit("/sign-in", ADMIN)).statusCode).toBe(429);
    expect(write).not.toHaveBeenCalled();
    expect((await visitor("192.0.2.2").submit("/sign-in", ADMIN)).statusCode).toBe(302);
  });
});

test("a password is hashed at OWASP's cost by default, and each hash is checked at its own cost", async () => {
  const { services, admin, visitor } = await startPages();
  const { passwordCost } = services;
  services.passwordCost = undefined;
  await admin();
  const { password_hash } = await services.db.read.selectFrom("staff").selectAll().executeTakeFirst();
  expect(password_hash).toMatch(/^scrypt\$32768\$8\$3\$/);

  services.passwordCost = passwordCost;
  expect((await visitor().submit("/sign-in", ADMIN)).statusCode).toBe(302);
});

test("a sign-in link opens the overview once, and a HEAD request does not consume it", async () => {
  const { services, visitor, advance } = await startPages();
  const [link, late] = [await createSignInLink(services, ADMIN), await createSignInLink(services, ADMIN)];
  const [first, second] = [visitor(), visitor()];

  await second.send({ method: "HEAD", url: link });
  expect((await first.get(link)).headers.location).toBe("/");
  expect(await first.isSignedIn()).toBe(true);

  await second.get(link);
  advance(DAY);
  await second.get(late);
  expect(await second.isSignedIn()).toBe(false);
  expect(await listDetails(services, "staff.sign_in_failed")).toMatchObject([
    { method: "link", email: null },
    { method: "link", email: ADMIN.email },
  ]);
});

describe("a session", () => {
  test("ends after 12 idle hours", async () => {
    const { admin, advance } = await startPages();
    const ada = await admin();
    advance(12 * HOUR);
    expect(await ada.isSignedIn()).toBe(false);
  });

  test("ends after 7 days, however busy", async () => {
    const { admin, advance } = await startPages();
    const ada = await admin();
    for (let hours = 8; hours <= 7 * 24; hours += 8) {
      advance(8 * HOUR);
      expect(await ada.isSignedIn()).toBe(hours < 7 * 24);
    }
  });

  test("ends on the server at sign-out, so a copy of its cookie is useless", async () => {
    const { services, admin, visitor } = await startPages();
    const ada = await admin();
    const copy = Object.assign(visitor(), { cookies: { ...ada.cookies } });

    await ada.post("/sign-out", await ada.hiddenFields("/audit"));
    expect([await ada.isSignedIn(), await copy.isSignedIn()]).toEqual([false, false]);
    expect((await listAudit(services.db.read, {}, {})).data[0]).toMatchObject({
      action: "staff.signed_out",
      actor: ADMIN.email,
    });
  });

  test("has a Secure cookie behind HTTPS, and takes forms from the public address", async () => {
    const { services, visitor } = await startPages({ publicUrl: "https://paidup.example.com" });
    const origin = "https://paidup.example.com";
    const response = await visitor().submit(await createSetupLink(services), ADMIN, { origin });
    expect(response.cookies[0]).toMatchObject({ name: "__Host-paidup_session", secure: true });
  });
});

test("the database holds no password or token that could be used", async () => {
  const { services, admin } = await startPages();
  const ada = await admin();
  const link = await createSignInLink(services, ADMIN);

  const tables = ["staff", "staff_sessions", "staff_links", "audit"];
  const rows = await Promise.all(
    tables.map((table) => services.db.read.selectFrom(table).selectAll().execute()),
  );
  for (const secret of [ADMIN.password, ada.cookies.paidup_session, link.split("=")[1]]) {
    expect(JSON.stringify(rows)).not.toContain(secret);
  }
});

test.each([
  "https://example.com/",
  "//example.com",
  "/\\example.com",
  "/\t/example.com",
  "/.//example.com",
  "x",
  "",
])("sign-in does not redirect to %j", (path) => expect(toSafeRedirectPath(path)).toBe("/"));
