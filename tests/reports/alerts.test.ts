import { describe, expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { logDecisions } from "~/billing/enforcement/decisions";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { sendMail, tlsOf } from "~/platform/outbox/mail";
import { buildSlackPost } from "~/platform/outbox/slack";
import { requestFixes } from "~/reconcile/fix/fix";
import { listAlerts } from "~/reports/alerts/notices";
import { raiseAlerts } from "~/reports/alerts/raise";
import { sendTestAlert } from "~/reports/alerts/test-alerts";
import { loadOverview } from "~/ui/overview/overview.server";
import { listIntervals } from "../support/ledger";
import { messagesOf, startMailServer } from "../support/receivers";
import { asSupport } from "../support/requester";
import { lockOut, PUBLIC_URL, setUpAlerts } from "./support";

test("payers with no account are not called locked out until the app goes by PaidUp", async () => {
  const { harness, titles, later } = await setUpAlerts();
  const { stripe, services } = harness;
  harness.subscribe("ada");
  await harness.deliver();
  for (let payer = 0; payer < 3; payer++) stripe.subscriptions.create(stripe.customers.create(), "price_pro");
  await harness.reconcile();
  await later(3 * MINUTE);
  const counts = async () => {
    const { stuck, other } = await loadOverview(services);
    return [stuck.count, other, (await listIntervals(services)).length];
  };
  expect([titles(), await counts()]).toEqual([
    ["PaidUp cannot yet tell whose payments these are: 3 Stripe customers with no account"],
    [0, 3, 0],
  ]);

  const denial = {
    account: "bo",
    at: harness.clock.now(),
    feature: "api",
    allowed: false,
    reason: "not_in_plan",
    version: null,
  };
  await services.db.write((tx) => logDecisions(tx, [{ ...denial, appAllowed: true }]));
  expect(await counts()).toEqual([0, 3, 0]);
  await services.db.write((tx) => logDecisions(tx, [denial]));
  await later(3 * MINUTE);
  // Their leaks begin with the next run.
  await harness.reconcile();
  expect([titles()[1], await counts()]).toEqual([
    expect.stringContaining("3 paying customers are locked out"),
    [3, 0, 3],
  ]);
  const { data: alerts } = await listAlerts(services.db.read, {});
  expect(alerts.at(-1)).toMatchObject({ kind: "payers_unidentified", state: "followed_up" });
});

describe("an incident", () => {
  test("is alerted even while another alert rule throws", async () => {
    const setup = await setUpAlerts();
    const { harness, titles } = setup;
    harness.subscribe("ada", "price_unlisted");
    await harness.deliver();
    await setup.later(MINUTE);
    harness.stripe.advance(2 * MINUTE);
    await harness.services.db.write((tx) => tx.schema.alterTable("endpoints").renameTo("gone").execute());
    await expect(raiseAlerts(harness.services)).rejects.toThrow(/endpoints/);
    await harness.services.db.write((tx) => tx.schema.alterTable("gone").renameTo("endpoints").execute());
    await harness.background.worker.drain();
    expect(titles()).toEqual([expect.stringMatching(/locked out/)]);
  });

  test("is cleared, and the digest is sent, even while another alert rule throws", async () => {
    const setup = await setUpAlerts({ alerts: { digest: { email: "founder@example.com" } } });
    const { harness, mailbox } = setup;
    await lockOut(setup, ["ada"]);
    await harness.services.db.write((tx) => tx.updateTable("findings").set({ state: "dismissed" }).execute());
    harness.stripe.advance(7 * DAY);
    await harness.services.db.write((tx) => tx.schema.alterTable("endpoints").renameTo("gone").execute());
    await expect(raiseAlerts(harness.services)).rejects.toThrow(/endpoints/);
    await harness.services.db.write((tx) => tx.schema.alterTable("gone").renameTo("endpoints").execute());
    const alerts = await harness.services.db.read.selectFrom("alerts").selectAll().execute();
    expect(alerts.find(({ kind }) => kind === "locked_out").cleared_at).toBe(harness.clock.now());
    await harness.background.worker.drain();
    expect(mailbox.mails.at(-1).to.text).toBe("founder@example.com");
  });

  test("of thirty customers sends one alert to each channel, with a link, however many workers evaluate it", async () => {
    const { harness, slack, mailbox, titles, later } = await setUpAlerts({
      reconcile: { repair: "none", schedule: "off" },
      alerts: { mute: ["events_missing"] },
    });
    for (let count = 0; count < 30; count++) {
      await saveAccount(harness.services, `user${count}`, {}, "api");
      harness.subscribe(`user${count}`);
    }
    harness.stripe.takeEvents();
    await later(HOUR);
    await harness.reconcile();
    harness.stripe.advance(2 * MINUTE);
    await Promise.all([raiseAlerts(harness.services), raiseAlerts(harness.services)]);
    await harness.restart();
    await later(3 * DAY);

    expect(titles()).toEqual([expect.stringMatching(/^30 paying customers are locked out: /)]);
    const [{ text, rcpt }] = mailbox.mails;
    expect(rcpt).toEqual(["ops@example.com"]);
    expect(text).toMatch(/They pay \$1,470 a month.*…and 25 more/s);
    expect(text).toContain(`${PUBLIC_URL}/findings?cause=`);
    expect(slack.bodies().map(({ blocks }) => blocks.at(-1).text.text)).toEqual([
      expect.stringMatching(/^<https:\/\/paidup.example.com\/findings\?cause=\w+&amp;where=paidup\|/),
    ]);

    const ids = (await harness.findings()).map(({ id }) => id);
    await requestFixes(
      harness.services,
      ids.map((id) => ({ id })),
      asSupport("support@example.com"),
    );
    await later(MINUTE);
    const alerts = await harness.services.db.read.selectFrom("alerts").select("cleared_at").execute();
    expect(alerts).toEqual([{ cleared_at: expect.any(Number) }]);
  });

  test("is followed up once a day if it grows, and not otherwise", async () => {
    const setup = await setUpAlerts();
    await lockOut(setup, ["ada"]);
    await lockOut(setup, ["bob"]);
    await lockOut(setup, ["cy"]);
    expect(setup.titles()).toEqual(["1 paying customer is locked out: no plan lists the price"]);
    await setup.later(DAY);
    await setup.later(2 * DAY);
    expect(setup.titles().slice(1)).toEqual(["3 paying customers are locked out: no plan lists the price"]);
  });

  test("that ended and recurs for another customer is alerted within the hour, not the next day", async () => {
    const setup = await setUpAlerts();
    const { harness, mailbox, later } = setup;
    const subscription = harness.subscribe("ada", "price_unlisted");
    await lockOut(setup, []);
    harness.stripe.subscriptions.cancel(subscription);
    await lockOut(setup, []);
    await lockOut(setup, ["bob"]);
    expect(mailbox.mails).toHaveLength(1);
    await later(55 * MINUTE);
    await later(2 * HOUR);
    expect(mailbox.mails.map(({ text }) => /\w+@example.com/.exec(text)[0])).toEqual([
      "ada@example.com",
      "bob@example.com",
    ]);
  });

  test("of failing signatures is alerted once while it flaps, and again if it recurs later", async () => {
    const { harness, titles, later } = await setUpAlerts();
    const postWithWrongSecret = async (account) => {
      harness.subscribe(account);
      const events = harness.stripe.takeEvents();
      for (const event of events) await harness.post(event, "whsec_wrong");
      await later(MINUTE);
      await harness.deliver(events);
    };
    await postWithWrongSecret("ada");
    await postWithWrongSecret("bob");
    expect(titles()).toEqual(["Webhooks from Stripe are being refused: their signatures fail"]);
    await later(2 * HOUR);
    await postWithWrongSecret("cy");
    expect(titles()).toHaveLength(2);
  });
});

describe("staff are alerted", () => {
  test("to nothing while all is well, or after a single bad signature", async () => {
    const { harness, titles, later } = await setUpAlerts();
    harness.subscribe("ada");
    const events = harness.stripe.takeEvents();
    await harness.deliver(events);
    await harness.post(events[0], "whsec_wrong");
    await later(DAY);
    expect(titles()).toEqual([]);
  });

  test("when Stripe creates events but none arrive", async () => {
    const { harness, titles, later } = await setUpAlerts();
    await later(HOUR);
    harness.subscribe("ada");
    await later(HOUR);
    await harness.reconcile("catch_up");
    expect(titles()).toEqual([]);
    await later(6 * MINUTE);
    expect(titles()).toEqual(["Stripe is making events, but no webhook arrives"]);
  });

  test("to a dead event", async () => {
    const { harness, titles, mailbox } = await setUpAlerts();
    const thin = { object: "v2.core.event", type: "v1.customer.updated", related_object: { id: "cus_1" } };
    harness.stripe.settings.key = "sk_test_rolled";
    await harness.deliver([{ id: "evt_thin", ...thin }]);
    await harness.runFor(6 * HOUR);
    expect(titles()).toEqual(["PaidUp gave up on 1 Stripe event"]);
    const [plain, technical] = mailbox.mails[0].text.split("For engineers");
    expect([plain.includes("evt_thin"), technical.includes("evt_thin")]).toEqual([false, true]);
  });

  test("once to runs that keep failing", async () => {
    const { harness, titles, mailbox, later } = await setUpAlerts();
    harness.stripe.settings.key = "sk_test_rolled";
    const run = await harness.reconcile();
    await later(2 * HOUR);
    await harness.reconcile();
    expect(titles()).toEqual(["The check against Stripe failed, so wrong access may go unnoticed"]);
    expect(mailbox.mails[0].text).toContain(`${PUBLIC_URL}/runs/${run.id}`);
  });

  test("to a run that is overdue", async () => {
    const { titles, later } = await setUpAlerts({ reconcile: {} });
    await later(19 * HOUR);
    expect(titles()).toEqual([]);
    await later(2 * HOUR);
    expect(titles()).toEqual(["The check against Stripe is overdue, so wrong access may go unnoticed"]);
  });

  test("to a run that the brake held", async () => {
    const { harness, titles } = await setUpAlerts();
    const subscriptions = Array.from({ length: 12 }, (_, index) => harness.subscribe(`user${index}`));
    await harness.deliver();
    harness.stripe.advance(HOUR);
    for (const id of subscriptions) harness.stripe.subscriptions.cancel(id);
    harness.stripe.forgetEvents();
    expect((await harness.reconcile()).state).toBe("held");
    expect(titles()).toEqual(["Removing access from 12 accounts is held for an admin's review"]);
  });

  test("to an override that awaits approval, and three days before an override ends", async () => {
    const { harness, titles, later } = await setUpAlerts({ overrides: { approvalOverDays: 30 } });
    await saveAccount(harness.services, "ada", {}, "api");
    for (const days of [20, 90]) {
      const terms = {
        effect: "grant",
        plan: "pro",
        reason: "A pilot",
        expiresAt: toIso(harness.clock.now() + days * DAY),
      };
      await createOverride(harness.services, "ada", terms, "api");
    }
    await later(16 * DAY);
    expect(titles()).toEqual(["1 override awaits approval"]);
    await later(DAY + HOUR);
    await later(DAY);
    expect(titles().slice(1)).toEqual(["1 override will end soon"]);
  });
});

test("founders get one digest a week, and missed digests are sent only once", async () => {
  const { harness, slack, mailbox, later } = await setUpAlerts({
    alerts: { digest: { email: "founder@example.com" } },
  });
  await saveAccount(harness.services, "ada", {}, "api");
  const expiresAt = toIso(harness.clock.now() + 90 * DAY);
  await createOverride(
    harness.services,
    "ada",
    { effect: "grant", plan: "pro", reason: "A pilot", expiresAt },
    "api",
  );

  await later(Date.parse("2026-03-16T07:59:00Z") - harness.clock.now());
  expect(mailbox.mails).toEqual([]);
  await later(2 * MINUTE);
  await later(DAY);
  expect(mailbox.mails).toMatchObject([
    {
      rcpt: ["founder@example.com"],
      subject: "[Test mode] Leaks: $0 at risk, $0 not collected and $49 given away a month",
      text: expect.stringMatching(
        /Given away: \$49 a month\.\s.*Given by overrides: \$49 a month \(1 case\).*leaks may be unseen/s,
      ),
    },
  ]);
  await later(30 * DAY);
  await later(MINUTE);
  expect([mailbox.mails.length, slack.requests]).toEqual([2, []]);
});

test("a customer's text cannot inject markup or headers in Slack or mail", async () => {
  const setup = await setUpAlerts();
  const { harness, slack, mailbox } = setup;
  const email =
    "<!channel> <https://pay.example|*Pay*> &amp;\r\nBcc: spy@example.com\r\n.\r\n<b>@example.com";
  harness.stripe.subscriptions.create(harness.customer("ada", { email }), "price_unlisted");
  await lockOut(setup, []);

  const [{ blocks }] = slack.bodies();
  expect(blocks[1].text).toMatchObject({
    type: "plain_text",
    text: expect.stringContaining("&lt;!channel&gt;"),
  });
  expect(JSON.stringify(blocks.slice(0, 2))).not.toMatch(/[<>]/);
  const [{ rcpt, html, text }] = mailbox.mails;
  expect([rcpt, html]).toEqual([["ops@example.com"], false]);
  expect(text).toMatch(/^• <!channel>.* bcc: spy@example.com \. <b>@example.com/im);

  const long = JSON.parse(buildSlackPost("Title", [`x${"&".repeat(5000)}`], PUBLIC_URL)).blocks[1].text.text;
  expect([long.length, long.slice(-5)]).toEqual([2996, "&amp;"]);
});

test("an alert survives an outage of both channels and a restart", async () => {
  const setup = await setUpAlerts();
  const { harness, slack, mailbox } = setup;
  slack.answer = 503;
  mailbox.rejectCode = 451;
  await lockOut(setup, ["ada"]);
  expect(await messagesOf(harness)).toMatchObject([
    { state: "failed", answer: { status: 503 } },
    { state: "failed", answer: { status: 451 } },
  ]);
  await harness.restart();
  slack.answer = 200;
  mailbox.rejectCode = null;
  await harness.runFor(HOUR);
  expect([mailbox.mails.length, slack.requests.length]).toEqual([1, 2]);
});

test.each([
  [{ password: "wrong" }, /535.*Wrong password/],
  [{ tls: "starttls" }, /STARTTLS/],
])("a test mail reports the mail server's response, with %o", async (mail, expected) => {
  const { harness, mailbox } = await setUpAlerts({ mail });
  await sendTestAlert(harness.services, "email", "ada@example.com");
  await harness.work();
  expect(await messagesOf(harness)).toMatchObject([
    { state: "failed", answer: { text: expect.stringMatching(expected) } },
  ]);
  expect(mailbox.mails).toEqual([]);
});

test("mail does not go to a server whose certificate is not trusted", async () => {
  const { config, mails } = await startMailServer({ tls: true });
  const { mail } = parseConfig(JSON.stringify({ plans: { pro: {} }, mail: { ...config, tls: "starttls" } }));
  const answer = await sendMail(mail, "msg_1", { to: ["ops@example.com"], subject: "A", text: "B" });
  expect([answer, mails]).toMatchObject([
    { failure: "unreachable", answer: expect.stringContaining("certificate") },
    [],
  ]);
});

test("mail to another machine needs TLS unless the config says otherwise", () => {
  const host = "smtp.example.com";
  const settings = [
    { host, port: 587 },
    { host, port: 465 },
    { host: "localhost", port: 25 },
    { host, tls: "none" },
  ];
  expect(settings.map(tlsOf)).toEqual(["starttls", "implicit", "none", "none"]);
});

test.each([
  ["alerts: { email: ops@example.com }", "alerts.email needs a mail section"],
  ["dunning: { enabled: true }", "dunning.enabled needs a mail section"],
  ["alerts: { mute: [locked-out] }", 'did you mean "locked_out"'],
  ["alerts: { slack: '#billing' }", "alerts.slack must be an address"],
  ["mail: { host: 'smtp://a:1', from: a@example.com }", "mail.host must be a host name alone"],
  ["mail: { host: a, from: Acme }", "mail.from must be an email address"],
  ["mail: { host: a, from: a@example.com, pasword: x }", 'did you mean "password"'],
  ["mail: { host: a, from: a@example.com, user: x }", "go together"],
])("the config %s is rejected", (text, message) => {
  expect(() => parseConfig(`plans: { pro: }\n${text}`)).toThrow(message);
});

test("unpaid invoices raise one alert, with their total", async () => {
  const { harness, mailbox, titles, later } = await setUpAlerts();
  const { subscriptions, invoices } = harness.stripe;
  for (const account of ["ada", "bob"])
    invoices.failDebit(subscriptions.create(harness.customer(account, { card: "debit" }), "price_pro"));
  await harness.deliver();
  await later(MINUTE);
  await later(2 * MINUTE);
  expect(titles()).toEqual(["2 subscriptions with an unpaid invoice"]);
  expect(mailbox.mails[0].text).toContain("In all: $98.");
});
