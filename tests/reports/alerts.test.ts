import { describe, expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { createOverride } from "~/billing/overrides/overrides";
import { raiseAlerts } from "~/alerts/raise";
import { sendTest } from "~/reports/alerts/test-alerts";
import { parseConfig } from "~/platform/config/config";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { sendMail, tlsOf } from "~/platform/outbox/mail";
import { slackPost } from "~/platform/outbox/slack";
import { requestFixes } from "~/reconcile/fix/fix";
import { createWorld } from "../support/harness";
import { messagesOf, startMailServer, startReceiver } from "../support/receivers";

const HOME = "https://paidup.example.com";

async function alerting({ alerts = {}, mail = {}, ...config } = {}) {
  const [slack, mailbox] = [await startReceiver(), await startMailServer()];
  const world = await createWorld(
    {
      reconcile: { schedule: "off" },
      mail: { ...mailbox.config, ...mail },
      alerts: { slack: slack.url, email: "ops@example.com", digest: { schedule: "off" }, ...alerts },
      ...config,
    },
    { settings: { publicUrl: HOME } },
  );
  await world.reconcile();
  const titles = () => mailbox.mails.map(({ subject }) => subject.replace("[Test mode] ", ""));
  const later = async (ms) => {
    world.stripe.advance(ms);
    await world.work();
  };
  return { world, slack, mailbox, titles, later };
}

/** They pay for a price that no plan lists. */
async function strand({ world, later }, accounts) {
  for (const account of accounts) world.subscribe(account, "price_unlisted");
  await world.deliver();
  await later(MINUTE);
  await later(2 * MINUTE);
}

describe("an incident", () => {
  test("is told of even while looking for another kind fails", async () => {
    const set = await alerting();
    const { world, titles } = set;
    world.subscribe("ada", "price_unlisted");
    await world.deliver();
    await set.later(MINUTE);
    world.stripe.advance(2 * MINUTE);
    await world.services.db.write((tx) => tx.schema.alterTable("endpoints").renameTo("gone").execute());
    await expect(raiseAlerts(world.services)).rejects.toThrow(/endpoints/);
    await world.services.db.write((tx) => tx.schema.alterTable("gone").renameTo("endpoints").execute());
    await world.background.worker.drain();
    expect(titles()).toEqual([expect.stringMatching(/locked out/)]);
  });

  test("is cleared, and the digest is sent, even while looking for another kind fails", async () => {
    const set = await alerting({ alerts: { digest: { email: "founder@example.com" } } });
    const { world, mailbox } = set;
    await strand(set, ["ada"]);
    await world.services.db.write((tx) => tx.updateTable("findings").set({ state: "dismissed" }).execute());
    world.stripe.advance(7 * DAY);
    await world.services.db.write((tx) => tx.schema.alterTable("endpoints").renameTo("gone").execute());
    await expect(raiseAlerts(world.services)).rejects.toThrow(/endpoints/);
    await world.services.db.write((tx) => tx.schema.alterTable("gone").renameTo("endpoints").execute());
    const alerts = await world.services.db.read.selectFrom("alerts").selectAll().execute();
    expect(alerts.find(({ kind }) => kind === "locked_out").cleared_at).toBe(world.clock.now());
    await world.background.worker.drain();
    expect(mailbox.mails.at(-1).to.text).toBe("founder@example.com");
  });

  test("of thirty customers sends one alert to each channel, with a link, however many workers look", async () => {
    const { world, slack, mailbox, titles, later } = await alerting({
      reconcile: { repair: "none", schedule: "off" },
      alerts: { mute: ["events_missing"] },
    });
    for (let count = 0; count < 30; count++) {
      await saveAccount(world.services, `user${count}`, {}, "api");
      world.subscribe(`user${count}`);
    }
    world.stripe.takeEvents();
    await later(HOUR);
    await world.reconcile();
    world.stripe.advance(2 * MINUTE);
    await Promise.all([raiseAlerts(world.services), raiseAlerts(world.services)]);
    await world.restart();
    await later(3 * DAY);

    expect(titles()).toEqual([expect.stringMatching(/^30 paying customers are locked out: /)]);
    const [{ text, rcpt }] = mailbox.mails;
    expect(rcpt).toEqual(["ops@example.com"]);
    expect(text).toMatch(/At stake: \$1,470 a month.*…and 25 more/s);
    expect(text).toContain(`${HOME}/findings?cause=`);
    expect(slack.bodies().map(({ blocks }) => blocks.at(-1).text.text)).toEqual([
      expect.stringMatching(/^<https:\/\/paidup.example.com\/findings\?cause=\w+&amp;where=paidup\|/),
    ]);

    const ids = (await world.findings()).map(({ id }) => id);
    await requestFixes(world.services, ids, "support@example.com");
    await later(MINUTE);
    const alerts = await world.services.db.read.selectFrom("alerts").select("cleared_at").execute();
    expect(alerts).toEqual([{ cleared_at: expect.any(Number) }]);
  });

  test("that grows is followed up once a day, and one that does not is not", async () => {
    const setup = await alerting();
    await strand(setup, ["ada"]);
    await strand(setup, ["bob"]);
    await strand(setup, ["cy"]);
    expect(setup.titles()).toEqual(["1 paying customer is locked out: no plan lists the price"]);
    await setup.later(DAY);
    await setup.later(2 * DAY);
    expect(setup.titles().slice(1)).toEqual(["3 paying customers are locked out: no plan lists the price"]);
  });

  test("that was over and returns for another customer is told within the hour, not the next day", async () => {
    const setup = await alerting();
    const { world, mailbox, later } = setup;
    const subscription = world.subscribe("ada", "price_unlisted");
    await strand(setup, []);
    world.stripe.subscriptions.cancel(subscription);
    await strand(setup, []);
    await strand(setup, ["bob"]);
    expect(mailbox.mails).toHaveLength(1);
    await later(55 * MINUTE);
    await later(2 * HOUR);
    expect(mailbox.mails.map(({ text }) => /\w+@example.com/.exec(text)[0])).toEqual([
      "ada@example.com",
      "bob@example.com",
    ]);
  });

  test("of failing signatures that flaps is one, and a later one is new", async () => {
    const { world, titles, later } = await alerting();
    const refuse = async (account) => {
      world.subscribe(account);
      const events = world.stripe.takeEvents();
      for (const event of events) await world.post(event, "whsec_wrong");
      await later(MINUTE);
      await world.deliver(events);
    };
    await refuse("ada");
    await refuse("bob");
    expect(titles()).toEqual(["Webhooks from Stripe are being refused: their signatures fail"]);
    await later(2 * HOUR);
    await refuse("cy");
    expect(titles()).toHaveLength(2);
  });
});

describe("staff hear", () => {
  test("nothing while all is well, or of one stray bad signature", async () => {
    const { world, titles, later } = await alerting();
    world.subscribe("ada");
    const events = world.stripe.takeEvents();
    await world.deliver(events);
    await world.post(events[0], "whsec_wrong");
    await later(DAY);
    expect(titles()).toEqual([]);
  });

  test("that Stripe makes events but none arrive", async () => {
    const { world, titles, later } = await alerting();
    await later(HOUR);
    world.subscribe("ada");
    await later(HOUR);
    await world.reconcile("catch_up");
    expect(titles()).toEqual([]);
    await later(6 * MINUTE);
    expect(titles()).toEqual(["Stripe is making events, but no webhook arrives"]);
  });

  test("of a dead event", async () => {
    const { world, titles, mailbox } = await alerting();
    const thin = { object: "v2.core.event", type: "v1.customer.updated", related_object: { id: "cus_1" } };
    world.stripe.settings.key = "sk_test_rolled";
    await world.deliver([{ id: "evt_thin", ...thin }]);
    await world.liveFor(6 * HOUR);
    expect(titles()).toEqual(["PaidUp gave up on 1 Stripe event"]);
    expect(mailbox.mails[0].text).toContain("evt_thin");
  });

  test("once of runs that keep failing", async () => {
    const { world, titles, mailbox, later } = await alerting();
    world.stripe.settings.key = "sk_test_rolled";
    const run = await world.reconcile();
    await later(2 * HOUR);
    await world.reconcile();
    expect(titles()).toEqual(["A run failed, so some drift may be unseen"]);
    expect(mailbox.mails[0].text).toContain(`${HOME}/runs/${run.id}`);
  });

  test("of a run that is overdue", async () => {
    const { titles, later } = await alerting({ reconcile: {} });
    await later(19 * HOUR);
    expect(titles()).toEqual([]);
    await later(2 * HOUR);
    expect(titles()).toEqual(["A run is overdue, so some drift may be unseen"]);
  });

  test("of a run that the brake held", async () => {
    const { world, titles } = await alerting();
    const subscriptions = Array.from({ length: 12 }, (_, index) => world.subscribe(`user${index}`));
    await world.deliver();
    world.stripe.advance(HOUR);
    for (const id of subscriptions) world.stripe.subscriptions.cancel(id);
    world.stripe.forgetEvents();
    expect((await world.reconcile()).state).toBe("held");
    expect(titles()).toEqual(["The brake held a run that would take access from 12 accounts"]);
  });

  test("of an override that awaits approval, and of one three days before it ends", async () => {
    const { world, titles, later } = await alerting({ overrides: { approvalOverDays: 30 } });
    await saveAccount(world.services, "ada", {}, "api");
    for (const days of [20, 90]) {
      const terms = {
        effect: "grant",
        plan: "pro",
        reason: "A pilot",
        expiresAt: toIso(world.clock.now() + days * DAY),
      };
      await createOverride(world.services, "ada", terms, "api");
    }
    await later(16 * DAY);
    expect(titles()).toEqual(["1 override awaits approval"]);
    await later(DAY + HOUR);
    await later(DAY);
    expect(titles().slice(1)).toEqual(["1 override will end soon"]);
  });
});

test("founders get one digest a week, and a missed one is made up once", async () => {
  const { world, slack, mailbox, later } = await alerting({
    alerts: { digest: { email: "founder@example.com" } },
  });
  await saveAccount(world.services, "ada", {}, "api");
  const expiresAt = toIso(world.clock.now() + 90 * DAY);
  await createOverride(
    world.services,
    "ada",
    { effect: "grant", plan: "pro", reason: "A pilot", expiresAt },
    "api",
  );

  await later(Date.parse("2026-03-16T07:59:00Z") - world.clock.now());
  expect(mailbox.mails).toEqual([]);
  await later(2 * MINUTE);
  await later(DAY);
  expect(mailbox.mails).toMatchObject([
    {
      rcpt: ["founder@example.com"],
      subject: "[Test mode] Leaks: $49 a month is at stake",
      text: expect.stringMatching(
        /it was nothing.*Given by overrides: \$49 a month \(1 case\).*leaks may be unseen/s,
      ),
    },
  ]);
  await later(30 * DAY);
  await later(MINUTE);
  expect([mailbox.mails.length, slack.requests]).toEqual([2, []]);
});

test("a customer's text stays text in Slack and in mail", async () => {
  const setup = await alerting();
  const { world, slack, mailbox } = setup;
  const email =
    "<!channel> <https://pay.example|*Pay*> &amp;\r\nBcc: spy@example.com\r\n.\r\n<b>@example.com";
  world.stripe.subscriptions.create(world.customer("ada", { email }), "price_unlisted");
  await strand(setup, []);

  const [{ blocks }] = slack.bodies();
  expect(blocks[1].text).toMatchObject({
    type: "plain_text",
    text: expect.stringContaining("&lt;!channel&gt;"),
  });
  expect(JSON.stringify(blocks.slice(0, 2))).not.toMatch(/[<>]/);
  const [{ rcpt, html, text }] = mailbox.mails;
  expect([rcpt, html]).toEqual([["ops@example.com"], false]);
  expect(text).toMatch(/^• <!channel>.* bcc: spy@example.com \. <b>@example.com/im);

  const long = JSON.parse(slackPost("Title", [`x${"&".repeat(5000)}`], HOME)).blocks[1].text.text;
  expect([long.length, long.slice(-5)]).toEqual([2996, "&amp;"]);
});

test("an alert outlasts an outage of both channels and a restart", async () => {
  const setup = await alerting();
  const { world, slack, mailbox } = setup;
  slack.answer = 503;
  mailbox.refusal = 451;
  await strand(setup, ["ada"]);
  expect(await messagesOf(world)).toMatchObject([
    { state: "failed", answer: { status: 503 } },
    { state: "failed", answer: { status: 451 } },
  ]);
  await world.restart();
  slack.answer = 200;
  mailbox.refusal = null;
  await world.liveFor(HOUR);
  expect([mailbox.mails.length, slack.requests.length]).toEqual([1, 2]);
});

test.each([
  [{ password: "wrong" }, /535.*Wrong password/],
  [{ tls: "starttls" }, /STARTTLS/],
])("a test says what the mail server said, with %o", async (mail, said) => {
  const { world, mailbox } = await alerting({ mail });
  await sendTest(world.services, "email", "ada@example.com");
  await world.work();
  expect(await messagesOf(world)).toMatchObject([
    { state: "failed", answer: { text: expect.stringMatching(said) } },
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
])("the config %s is refused", (text, message) => {
  expect(() => parseConfig(`plans: { pro: }\n${text}`)).toThrow(message);
});
