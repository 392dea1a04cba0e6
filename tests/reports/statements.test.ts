import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { createSignInLink } from "~/admin/staff/links";
import { changeRole, deactivateStaff } from "~/admin/staff/manage";
import { dismissFinding } from "~/billing/findings/set-aside";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { verifyAuditCommand } from "~/cli/audit";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { sortKeys } from "~/platform/audit/chain";
import { readAuditTrail } from "~/platform/audit/trail";
import { auditConfig } from "~/platform/install/config-changes";
import { sha256Hex } from "~/platform/tokens";
import { reopenFinding } from "~/reconcile/fix/reopen";
import { requestRun } from "~/reconcile/runs/runs";
import { queueDueRun } from "~/reconcile/runs/schedule";
import { hashStatement } from "~/reports/statements/hash";
import { mailDueStatement } from "~/reports/statements/mail";
import {
  getStatement,
  issueStatement,
  listStatements,
  signOffStatement,
} from "~/reports/statements/statements";
import { renderStatementHtml } from "~/reports/statements/view/html";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { createHarness, createStripe, TEST_PLANS, temporaryFolder } from "../support/harness";
import { startMailServer } from "../support/receivers";

const at = (time) => Date.parse(`2026-${time}:00Z`);
const FINANCE = { actor: "fay@example.com", role: "finance" };
const issue = (harness, month) => issueStatement(harness.services, { month }, "cli");
const sums = (count, paid, refunded = 0, disputed = 0) => ({
  count,
  paid,
  refunded,
  disputed,
  net: paid - refunded - disputed,
});

test("statements that are issued later describe their own months, to figures worked out line by line", async () => {
  const stripe = createStripe(at("02-20T09:00"));
  const old = stripe.subscriptions.create(
    stripe.customers.create({ metadata: { account_id: "old" } }),
    "price_pro",
  );
  stripe.catalog.price({ id: "price_eur", product: "prod_team", amount: 3000, currency: "eur" });
  stripe.catalog.price({ id: "price_tip", name: "Tip", amount: 300, interval: "once" });
  stripe.catalog.coupon({ id: "FREE", percentOff: 100 });
  stripe.advanceTo(at("03-10T09:00"));
  stripe.forgetEvents();
  const harness = await createHarness({ ignorePrices: ["price_tip"] }, { stripe });
  const { services } = harness;
  const until = (time) => harness.runUntil(at(time));
  const lastInvoice = (subscription) => stripe.subscriptions.get(subscription).latestInvoice;
  const buy = (account, price, options) =>
    stripe.checkout.buy(price, { customer: harness.customer(account), ...options });
  for (const [email, role] of [
    ["al", "admin"],
    ["sue", "support"],
    ["tom", "support"],
  ])
    await createSignInLink(services, { email: `${email}@example.com`, name: email, role });
  await harness.reconcile();

  await until("03-12T09:00");
  const stays = harness.subscribe("stays");
  const brief = harness.subscribe("brief", "price_starter");
  const euro = harness.subscribe("euro", "price_eur");
  harness.subscribe("trial", "price_starter", { trialDays: 25 });
  harness.subscribe("comp", "price_pro", { coupon: "FREE" });
  const disputed = harness.subscribe("disputes", "price_starter");
  const unlisted = harness.subscribe("unlisted", "price_unlisted");
  const stranger = stripe.customers.create({ email: "who@example.com", name: "Nora Nobody" });
  const unlinked = stripe.subscriptions.create(stranger, "price_team");
  buy("pass", "price_pass", { withInvoice: true });
  buy("pack", "price_pack");
  buy("tip", "price_tip");
  const bare = stripe.payments.create({ customer: harness.customer("bare"), amount: 7700 });
  await until("03-15T09:00");
  stripe.refunds.create(lastInvoice(brief));
  stripe.subscriptions.cancel(brief);
  stripe.refunds.create(bare, { amount: 700 });
  stripe.creditNotes.create(lastInvoice(stays), { amount: 900, by: "balance" });
  stripe.creditNotes.create(lastInvoice(euro), { amount: 1000 });
  stripe.disputes.open(lastInvoice(disputed));
  const grant = (account, expiresAt, reason = "Goodwill") =>
    createOverride(services, account, { effect: "grant", plan: "pro", reason, expiresAt }, "sue@example.com");
  await grant("pack", "2026-03-20T00:00:00Z", "<b>Ask pack@example.com or sue@example.com</b>");
  const long = await grant("tip", "2026-06-01T00:00:00Z");
  await deactivateStaff(services, "tom@example.com", "al@example.com");
  await until("03-16T09:00");
  const finding = async (kind) => (await harness.findings()).find((each) => each.kind === kind).id;
  const [dismissed, closedLater] = [await finding("unlinked_payer"), await finding("unknown_price")];
  await until("03-31T23:00");
  await dismissFinding(services, dismissed, { reason: "Nora says nobody knows" }, "sue@example.com");

  await until("04-02T09:00");
  await reopenFinding(services, dismissed, "al@example.com");
  await revokeOverride(services, long.id, { reason: "Enough" }, "al@example.com");
  await changeRole(services, "sue@example.com", { role: "finance" }, "al@example.com");
  for (const subscription of [old, unlisted, unlinked, disputed]) stripe.subscriptions.cancel(subscription);
  await until("05-02T09:00");
  await harness.reconcile();
  const [february, march, april, may] = await Promise.all(
    ["02", "03", "04", "05"].map((month) => issue(harness, `2026-${month}`)),
  );

  expect(february).toMatchObject({
    watchedFrom: null,
    checks: null,
    rollForward: null,
    leaks: null,
    exceptions: [],
    staff: [],
  });
  expect(february.warnings).toEqual([expect.stringContaining("after this month. Nothing was checked")]);
  expect(february.payments.totals).toMatchObject([{ total: sums(1, 4900), notChecked: sums(1, 4900) }]);

  expect(march.warnings).toEqual([
    expect.stringContaining("installed on 10 Mar 2026"),
    expect.stringContaining("The app was not checked"),
  ]);
  // New: stays, brief, euro, disputes and pass. The trial converts in April, when old and pass end.
  expect(march.rollForward).toEqual({ opening: 1, imported: 1, new: 5, ended: 2, closing: 4 });
  expect(april.rollForward).toEqual({ opening: 4, imported: 0, new: 1, ended: 2, closing: 3 });
  expect(may).toMatchObject({ partial: true, rollForward: { opening: 3, closing: 3 } });

  const none = sums(0, 0);
  expect(march.payments.totals).toEqual([
    {
      currency: "eur",
      total: sums(1, 3000, 1000),
      gaveAccess: sums(1, 3000, 1000),
      gaveNoAccess: none,
      notChecked: none,
      paidFromBalance: 0,
      credited: 0,
    },
    {
      currency: "usd",
      total: sums(10, 44_500, 1600, 900),
      gaveAccess: sums(6, 4900 + 4900 + 900 + 900 + 1500 + 1000, 900, 900),
      gaveNoAccess: sums(4, 2500 + 19_900 + 300 + 7700, 700),
      notChecked: none,
      paidFromBalance: 0,
      credited: 900,
    },
  ]);
  expect(
    march.payments.withoutAccess
      .map(({ account, payer, reason, net }) => [account ?? payer, reason, net])
      .sort(),
  ).toEqual([
    ["bare", "no_invoice", 7000],
    [stranger, "no_account", 19_900],
    ["tip", "ignored_price", 300],
    ["unlisted", "unknown_price", 2500],
  ]);
  expect(april.payments.totals[1]).toMatchObject({ total: sums(2, 4000 + 900), paidFromBalance: 900 });

  const exception = ({ exceptions }, id) => exceptions.find((each) => each.id === id);
  // $25 a month, for 19 days and 15 hours of 31 days.
  expect(exception(march, closedLater)).toMatchObject({
    state: "open",
    closed: null,
    ending: null,
    inMonth: [{ amount: 1583 }],
  });
  expect(exception(april, closedLater)).toMatchObject({
    state: "resolved",
    closedBy: "system",
    ending: "lost",
  });
  expect(exception(may, closedLater)).toBeUndefined();
  expect(exception(march, dismissed)).toMatchObject({
    payer: stranger,
    state: "dismissed",
    closedBy: "sue@example.com",
    note: "[name] says nobody knows",
  });
  for (const { exceptions, leaks } of [march, april]) {
    const total = (amounts) => amounts.reduce((sum, amount) => sum + amount, 0);
    expect(total(exceptions.flatMap(({ inMonth }) => inMonth.map(({ amount }) => amount)))).toBe(
      total(leaks.groups.filter(({ group }) => group !== "given_away").map(({ inMonth }) => inMonth)),
    );
  }

  expect(march.overrides).toMatchObject([
    { account: "pack", state: "expired", reason: "<b>Ask [email] or sue@example.com</b>" },
    { account: "tip", state: "active", endedAt: null, revokedBy: null, revokeReason: null },
  ]);
  expect(april.overrides).toMatchObject([{ account: "tip", state: "revoked", revokedBy: "al@example.com" }]);
  const roles = ({ staff }) =>
    staff.map(({ email, role, active }) => `${email.split("@")[0]} ${active && role}`);
  expect([roles(march), roles(april)]).toEqual([
    ["al admin", "sue support", "tom false"],
    ["al admin", "sue finance"],
  ]);

  const html = renderStatementHtml(march);
  expect(html).toContain("$420.00");
  expect(html).toContain("&lt;b&gt;Ask");
  expect(html).not.toMatch(/<script|<b>|src=|href=|who@|Nora/);
  await expect(issue(harness, "2026-06")).rejects.toThrow("month 2026-06 is in the future");
  for (const month of ["2026-13", "2026-3", "2026-03-01", "2026-03\n", "0000-01", 202603, undefined])
    await expect(issue(harness, month)).rejects.toThrow("month must be a year and a month");
});

test("nights are judged by the schedule of the time, and the app's part is stated", async () => {
  const { harness, stripe, app } = await createWatchedHarness({ exempt: { emailDomains: ["acme.test"] } });
  await auditConfig(harness.services);
  const runAt = async (time) => {
    stripe.advanceTo(at(time));
    await harness.deliver();
    return harness.reconcile();
  };
  const failAt = async (time) => {
    const spy = vi.spyOn(harness.services, "catalog").mockRejectedValueOnce(new Error("Down"));
    stripe.advanceTo(at(time));
    await harness.background.runner.runNow({ kind: "full", actor: "schedule" });
    spy.mockRestore();
  };
  const customer = app.add(1, "free");
  app.add(2, "pro", { email: "boss@acme.test" });
  await runAt("03-11T03:00");
  app.handler = "silent";
  stripe.subscriptions.create(customer, "price_pro");
  await runAt("03-13T10:00");
  await failAt("03-14T03:00");
  await failAt("03-15T03:00");
  await runAt("03-15T04:00");
  const { services } = harness;
  const reschedule = (schedule) => {
    const { config } = services;
    services.config = {
      ...config,
      reconcile: { ...config.reconcile, schedule },
      values: { ...config.values, "reconcile.schedule": schedule },
    };
    return auditConfig(services);
  };
  await reschedule("off");
  stripe.advanceTo(at("03-18T12:00"));
  await reschedule("0 22 * * *");
  stripe.advanceTo(at("03-19T22:00"));
  await requestRun(services, { kind: "full", actor: "schedule" });
  stripe.advanceTo(at("03-20T22:30"));
  await harness.work();

  const { checks, payments, exemptions, leaks } = await issue(harness, "2026-03");
  expect(checks.nights.map(({ scheduledAt, outcome }) => `${scheduledAt.slice(8, 13)} ${outcome}`)).toEqual([
    "11T03 done",
    "12T03 missed",
    "13T03 late",
    "14T03 failed",
    "15T03 retried",
    "18T22 missed",
    "19T22 late",
  ]);
  expect(checks.schedules.map(({ schedule }) => schedule)).toEqual(["0 3 * * *", "off", "0 22 * * *"]);
  expect(checks).toMatchObject({
    accounts: 2,
    runs: { total: 7, done: 5, failed: 2 },
    app: { runs: 5, rows: 2, fields: ["plan"] },
  });
  expect(payments.withoutAccess).toMatchObject([{ account: "1", reason: "locked_out", net: 4900 }]);
  // $49 a month, for 9 days and 19.5 hours of 31 days.
  expect(exemptions).toMatchObject([
    { account: "2", reason: "Has an email address at acme.test", inMonth: [{ amount: 1551 }] },
  ]);
  expect(leaks.kinds).toContainEqual(expect.objectContaining({ kind: "exempt", inMonth: 1551 }));
});

test("a payment gave no access only while a lockout is known to have lasted", async () => {
  const { harness, stripe, app } = await createWatchedHarness();
  const [returns, dismissed, unheard, mended] = [1, 2, 3, 4].map((id) => app.add(id, "free"));
  const runAt = async (time) => {
    await harness.runUntil(at(time));
    await harness.reconcile();
  };
  const give = (id, plan) => app.db.prepare("update users set plan = ? where id = ?").run(plan, id);
  await harness.reconcile();
  const [first] = [returns, dismissed, mended].map((each) => stripe.subscriptions.create(each, "price_pro"));
  await runAt("03-11T03:00");
  for (const { id } of (await harness.findings()).filter(({ account }) => account !== "1"))
    await dismissFinding(harness.services, id, { reason: "Not now" }, "sue@example.com");
  stripe.subscriptions.cancel(first);
  await runAt("03-13T03:00");
  stripe.subscriptions.create(returns, "price_starter");
  give(1, "starter");
  give(4, "pro");
  await runAt("03-31T10:00");
  // The app hears of this payment, and PaidUp does not.
  stripe.subscriptions.create(unheard, "price_team");
  stripe.takeEvents();
  give(3, "team");
  await runAt("04-01T03:00");
  await runAt("04-11T03:00");

  const [march, april] = [await issue(harness, "2026-03"), await issue(harness, "2026-04")];
  expect(march.payments.totals).toMatchObject([
    { gaveAccess: sums(1, 900), gaveNoAccess: sums(2, 9800), notChecked: sums(2, 4900 + 19_900) },
  ]);
  expect(april.payments.totals).toMatchObject([{ gaveAccess: sums(1, 4900) }]);
  expect(april.payments.withoutAccess).toMatchObject([{ account: "2", reason: "locked_out" }]);
});

test("a subscriber whose first invoice was not read does not become new by a change", async () => {
  const stripe = createStripe(at("03-10T09:00") - 500 * DAY);
  stripe.catalog.price({
    id: "price_3y",
    product: "prod_team",
    interval: "year",
    intervalCount: 3,
    amount: 100,
  });
  const old = stripe.subscriptions.create(
    stripe.customers.create({ metadata: { account_id: "old" } }),
    "price_3y",
  );
  stripe.advanceTo(at("03-10T09:00"));
  stripe.forgetEvents();
  // With no one-time price, the first run reads only recent invoices.
  const { free, team } = TEST_PLANS;
  const harness = await createHarness({ plans: { free, team } }, { stripe });
  await harness.reconcile();
  await harness.runUntil(at("04-02T09:00"));
  stripe.subscriptions.changeQuantity(old, 9, { prorate: true });
  await harness.deliver();

  expect((await issue(harness, "2026-04")).rollForward).toMatchObject({ opening: 1, new: 0, closing: 1 });
});

test("a statement never changes, and verifies offline only as it was issued", async () => {
  const harness = await createHarness();
  const { services } = harness;
  harness.subscribe("ada");
  await harness.reconcile();
  const issued = await Promise.all([1, 2, 3].map(() => issue(harness, "2026-03")));
  const [first, , last] = issued.sort((a, b) => a.revision - b.revision);
  expect(issued.map(({ revision }) => revision)).toEqual([1, 2, 3]);
  await expect(
    services.db.write((tx) => tx.updateTable("statements").set({ hash: "" }).execute()),
  ).rejects.toThrow("append-only");
  await expect(signOffStatement(services, first.id, FINANCE)).rejects.toThrow("Revision 3 has replaced");
  await signOffStatement(services, last.id, FINANCE);
  await expect(signOffStatement(services, last.id, FINANCE)).rejects.toThrow("already signed off");
  const signed = await getStatement(services.db.read, last.id);
  expect(signed).toEqual({
    ...last,
    signOffs: [expect.objectContaining({ by: FINANCE.actor, role: "finance" })],
  });

  const folder = temporaryFolder();
  const entries = [];
  for await (const entry of readAuditTrail(services.db.read)) entries.push(entry);
  async function verify(content, trail = entries) {
    const [file, statement] = [join(folder, "trail.jsonl"), join(folder, "statement.json")];
    writeFileSync(file, trail.map((entry) => JSON.stringify(entry)).join("\n"));
    writeFileSync(
      statement,
      typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content),
    );
    const log = vi.spyOn(console, "log").mockImplementation(() => {});
    try {
      await verifyAuditCommand({ file, statement });
      return log.mock.calls.join("\n");
    } finally {
      log.mockRestore();
    }
  }
  expect(await verify(first)).toContain("A later revision replaces it: revision 3");
  const reordered = JSON.stringify(Object.fromEntries(Object.entries(signed).reverse()), null, 4);
  for (const encoding of ["utf8", "utf16le"])
    expect(await verify(Buffer.from(`\uFEFF${reordered.replaceAll("\n", "\r\n")}`, encoding))).toContain(
      `Signed off by ${FINANCE.actor}`,
    );

  // A long list is hashed in parts.
  const rows = Array.from({ length: 1001 }, (_, n) => ({ z: n, a: ["é", null] }));
  const body = { rows, none: [], absent: undefined, 10: { b: 1, a: 2 }, 9: null };
  expect(hashStatement(body)).toBe(sha256Hex(JSON.stringify(body, sortKeys)));

  const edited = { ...signed, rollForward: { ...signed.rollForward, closing: 2 } };
  for (const [content, message, trail] of [
    [edited, "do not give its hash"],
    [{ ...signed, approved: true }, "do not give its hash"],
    [{ ...edited, hash: hashStatement(edited) }, "records another hash"],
    [{ ...first, signOffs: signed.signOffs }, "claims a sign-off"],
    [signed, "claims a sign-off", entries.slice(0, -1)],
    [signed, "No entry records", entries.slice(0, -2)],
    [`{"revision":9,${JSON.stringify(signed).slice(1)}`, "the same key twice"],
    [renderStatementHtml(signed), "it is HTML"],
    [[], "is not a statement's JSON"],
  ])
    await expect(verify(content, trail)).rejects.toThrow(message);
});

test("each month is mailed once, after its first run, whatever the restarts and downtime", async () => {
  const mailbox = await startMailServer();
  const harness = await createHarness({ mail: mailbox.config, statements: { email: "cfo@example.com" } });
  await harness.reconcile();
  harness.stripe.advanceTo(at("04-01T00:00") + MINUTE);
  await harness.work();
  expect(mailbox.mails).toEqual([]);

  harness.stripe.advance(3 * HOUR);
  await harness.background.runner.runNow({ kind: "full", actor: "schedule" });
  await Promise.all([mailDueStatement(harness.services), mailDueStatement(harness.services)]);
  await harness.restart();
  await harness.work();
  const [march, ...others] = (await listStatements(harness.services.db.read, {})).data;
  const statement = await getStatement(harness.services.db.read, march.id);
  expect(others).toEqual([]);
  expect(mailbox.mails).toMatchObject([
    { rcpt: ["cfo@example.com"], subject: "[Test mode] Statement for March 2026" },
  ]);
  const [{ text, attachments }] = mailbox.mails;
  for (const hash of [statement.hash, statement.auditHead.hash]) expect(text).toContain(hash);
  expect(attachments.map(({ filename }) => filename)).toEqual([
    "paidup-statement-2026-03-r1.html",
    "paidup-statement-2026-03-r1.json",
  ]);
  expect(JSON.parse(attachments[1].content)).toEqual(statement);

  harness.stripe.advance(65 * DAY);
  await queueDueRun(harness.services, { atStart: true });
  await mailDueStatement(harness.services);
  expect((await listStatements(harness.services.db.read, {})).data).toHaveLength(1);
  const byHand = await issue(harness, "2026-04");
  for (let checks = 0; checks < 3; checks++) await harness.work();
  expect(mailbox.mails.map(({ subject }) => subject.split(" ").at(-2))).toEqual(["March", "April", "May"]);
  expect(mailbox.mails[1].text).toContain(byHand.hash);
});
