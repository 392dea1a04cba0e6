import { describe, expect, onTestFinished, test, vi } from "vitest";
import { checkRuns } from "~/admin/doctor/install-checks";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { requestFix, requestFixes } from "~/reconcile/fix/fix";
import { loadHeldFixes, releaseHeldFixes } from "~/reconcile/fix/held-fixes";
import { loadRunHealth } from "~/reconcile/runs/health";
import { releaseHeldRun } from "~/reconcile/runs/runs";
import * as appDatabase from "~/reconcile/watched-app/database-fix";
import { detectHeldChanges } from "~/reports/alerts/rules/runs";
import { createHarness } from "../../support/harness";
import { startMailServer } from "../../support/receivers";
import { asSupport } from "../../support/requester";
import { createWatchedHarness, FIX, TEST_STAFF_EMAIL } from "./support";

const ADMIN = "admin@example.com";

async function withPayers(count, section = {}) {
  const ids = [];
  const config = { reconcile: { schedule: "off" }, ...section.config };
  const watched = await createWatchedHarness(
    { fix: FIX, autoFix: "all", settleSeconds: 0, ...section, config },
    (app, stripe) => {
      for (let id = 1; id <= count; id++)
        ids.push(stripe.subscriptions.create(app.add(id, "pro"), "price_pro"));
    },
  );
  const { harness, stripe, app } = watched;
  const cancel = (from, to) => ids.slice(from, to).map((id) => stripe.subscriptions.cancel(id));
  return {
    ...watched,
    cancel,
    async cancelOneByOne(from, to) {
      for (let index = from; index < to; index++) {
        cancel(index, index + 1);
        await harness.deliver();
      }
    },
    lost: () => app.db.prepare("select count(*) from users where plan != 'pro'").pluck().get(),
    held: async () => (await loadRunHealth(harness.services)).heldAccounts,
    writes: async () =>
      (await listAudit(harness.services.db.read, { action: "app.written" }, { limit: 100 })).data.length,
  };
}

/** Runs the due jobs except for fixes, which stay queued. */
async function recheckOnly(harness, { background } = harness) {
  for (const event of harness.stripe.takeEvents()) await harness.post(event);
  harness.clock.advance(1);
  while (await background.worker.step(["local", "app"]));
}

describe("the brake", () => {
  test("holds cancellations that come one by one, across a restart, until an admin releases them", async () => {
    const { harness, stripe, cancelOneByOne, lost, held } = await withPayers(26);
    await cancelOneByOne(0, 6);
    await harness.restart();
    await cancelOneByOne(6, 14);
    expect([lost(), await held()]).toEqual([10, 4]);
    const { services } = harness;
    expect(await checkRuns({ ...services, db: services.db.read })).toMatchObject({
      state: "problem",
      detail: expect.stringContaining("4 accounts"),
    });

    stripe.advance(2 * DAY);
    await cancelOneByOne(14, 15);
    const run = await harness.reconcile();
    expect([run.state, run.report.changes.held, lost()]).toEqual(["held", 5, 10]);

    await releaseHeldRun(services, run.id, ADMIN);
    await harness.work();
    expect([lost(), await held()]).toEqual([15, 0]);
    await cancelOneByOne(15, 26);
    expect([lost(), await held()]).toEqual([25, 1]);
  });

  test("releases in one step what it held between runs, but only what the admin saw and nobody pays for", async () => {
    const { harness, stripe, app, cancel, cancelOneByOne, lost, held } = await withPayers(16);
    const { services } = harness;
    cancel(0, 12);
    await harness.deliver();
    const reviewed = await loadHeldFixes(services);
    expect([reviewed.accounts, reviewed.changes[0]]).toMatchObject([12, { from: "pro", to: "free" }]);

    stripe.advance(MINUTE);
    await cancelOneByOne(12, 13);
    const customer = app.db.prepare("select stripe_customer_id from users where id = 1").pluck().get();
    stripe.withoutEvents(() => stripe.subscriptions.create(customer, "price_pro"));
    expect(await releaseHeldFixes(services, reviewed.latest, ADMIN)).toHaveLength(12);
    await expect(releaseHeldFixes(services, reviewed.latest, ADMIN)).rejects.toThrow("no longer waiting");
    await harness.work();
    expect([lost(), await held(), app.plan(1), app.plan(13)]).toEqual([11, 1, "pro", "pro"]);

    await cancelOneByOne(13, 16);
    expect(lost()).toBe(14);
  });

  test("counts only the last 24 hours, and shares the count with the sweep", async () => {
    const { harness, stripe, cancel, cancelOneByOne, lost, held } = await withPayers(20);
    await cancelOneByOne(0, 8);
    stripe.advance(DAY);
    stripe.withoutEvents(() => cancel(8, 16));
    expect([(await harness.reconcile()).state, lost()]).toEqual(["done", 16]);
    await cancelOneByOne(16, 20);
    expect([lost(), await held()]).toEqual([18, 2]);
  });

  test("counts the fixes that another process has queued and not yet done", async () => {
    const { harness, stripe, cancel, lost, held, settings } = await withPayers(14);
    const other = await createHarness({ app: settings }, { stripe, url: harness.databaseUrl });
    for (let index = 0; index < 14; index++) {
      cancel(index, index + 1);
      await recheckOnly(harness, index % 2 ? other : harness);
    }
    expect([lost(), await held()]).toEqual([0, 4]);
    await harness.work();
    expect([lost(), await held()]).toEqual([10, 4]);
  });

  test("does not count for longer because the clock was once ahead", async () => {
    const { harness, stripe, cancelOneByOne, lost } = await withPayers(20);
    await cancelOneByOne(0, 9);
    await harness.services.db.write((tx) =>
      tx
        .updateTable("revocations")
        .set({ at: harness.clock.now() + 10 * DAY })
        .execute(),
    );
    await harness.reconcile();
    stripe.advance(DAY);
    await cancelOneByOne(9, 12);
    expect(lost()).toBe(12);
  });

  test("lets staff fix one held account at a time, but not many at once", async () => {
    const { harness, cancel, lost, held } = await withPayers(12);
    cancel(0, 12);
    await harness.deliver();
    const findings = await harness.findings();
    const support = asSupport(TEST_STAFF_EMAIL);
    expect(await requestFixes(harness.services, findings, support)).toEqual(Array(12).fill("held"));
    await requestFix(harness.services, findings[0].id, {}, support);
    await harness.work();
    expect([lost(), await held()]).toEqual([1, 11]);
  });

  test("alerts with the whole number, and again once that has grown", async () => {
    const mailbox = await startMailServer();
    const alerts = { email: "ops@example.com", digest: { schedule: "off" } };
    const { harness, stripe, cancel } = await withPayers(30, {
      settleSeconds: 60,
      config: { mail: mailbox.config, alerts },
    });
    const titles = () => mailbox.mails.map(({ subject }) => subject.replace("[Test mode] ", ""));
    cancel(0, 12);
    await harness.runFor(MINUTE / 2);
    cancel(12, 25);
    await harness.runFor(2 * MINUTE);
    expect(titles()).toEqual(["Removing access from 25 accounts is held for an admin's review"]);

    cancel(25, 28);
    await harness.runFor(2 * MINUTE);
    stripe.advance(HOUR);
    await harness.work();
    expect(titles().slice(1)).toEqual(["Removing access from 28 accounts is held for an admin's review"]);
  });

  test("gives no partial number while cancellations keep coming", async () => {
    const { harness, stripe, cancelOneByOne } = await withPayers(13);
    await cancelOneByOne(0, 12);
    stripe.advance(500);
    expect(await detectHeldChanges(harness.services)).toEqual([]);
    await cancelOneByOne(12, 13);
    stripe.advance(5000);
    expect(await detectHeldChanges(harness.services)).toMatchObject([
      { title: expect.stringContaining("3 accounts") },
    ]);
  });

  test("gives no partial number while a run is still finding accounts", async () => {
    const { harness, app } = await withPayers(0);
    const insert = app.db.prepare("insert into users values (?, null, null, 'pro')");
    app.db.transaction(() => Array.from({ length: 450 }, (_, id) => insert.run(id)))();
    const titles = new Set();
    let isRunning = true;
    const run = harness.reconcile().finally(() => (isRunning = false));
    for (let last = false; !last; await new Promise(setImmediate)) {
      last = !isRunning;
      for (const { title } of await detectHeldChanges(harness.services)) titles.add(title);
    }
    await run;
    expect([...titles]).toEqual(["Removing access from 450 accounts is held for an admin's review"]);
  });

  test("counts what a run holds together with what was held after it", async () => {
    const { harness, stripe, cancel, cancelOneByOne } = await withPayers(25);
    stripe.withoutEvents(() => cancel(0, 12));
    expect((await harness.reconcile()).state).toBe("held");
    await cancelOneByOne(12, 25);
    stripe.advance(10 * MINUTE);
    expect(await detectHeldChanges(harness.services)).toMatchObject([
      { title: expect.stringContaining("15 accounts") },
    ]);
  });
});

test("a queued grant that has turned into a revocation is not carried out under autoFix: grants", async () => {
  let id = "";
  const { harness, stripe, app } = await createWatchedHarness(
    { fix: FIX, autoFix: "grants", settleSeconds: 0 },
    (app, stripe) => {
      id = stripe.subscriptions.create(app.add(1, "pro"), "price_pro");
    },
  );
  for (const price of ["price_team", "price_starter"]) {
    stripe.subscriptions.changePrice(id, price);
    await recheckOnly(harness);
  }
  expect(await harness.findings()).toMatchObject([{ expected: "starter", fix: { state: "pending" } }]);
  await harness.work();
  expect([app.plan(1), await harness.findings()]).toMatchObject(["pro", [{ fix: null }]]);
});

describe("a fix that had no effect", () => {
  const ALL_FREE = "select id, email, stripe_customer_id, 'free' as plan from users";

  test("is not repeated by runs or restarts, but is at staff's request or once something changes", async () => {
    const { harness, stripe, fix, writes, settings } = await withPayers(3, { query: ALL_FREE });
    await harness.reconcile();
    await harness.restart();
    await harness.reconcile();
    const findings = await harness.findings();
    const noEffect = { fix: { state: "no_effect", note: expect.stringContaining("had no effect") } };
    expect([await writes(), findings]).toMatchObject([3, [noEffect, noEffect, noEffect]]);

    await fix(findings[0]);
    await harness.reconcile();
    expect(await writes()).toBe(4);

    stripe.subscriptions.changePrice(findings[0].evidence.objects[0], "price_team");
    await harness.runFor(MINUTE);
    await harness.reconcile();
    expect(await writes()).toBe(5);

    await harness.reconfigure({ app: { ...settings, fix: `${FIX} and email is not null` } });
    await harness.reconcile();
    await harness.reconcile();
    expect(await writes()).toBe(8);
  });

  test.each(["id = :id and 0", "id = :id or 1"])(
    "is not repeated if it is rolled back: where %s",
    async (where) => {
      const { harness, app, settings } = await withPayers(2, {
        fix: `update users set plan = :plan where ${where}`,
      });
      const update = vi.spyOn(appDatabase, "runFixStatements");
      onTestFinished(() => update.mockRestore());
      app.db.exec("update users set plan = 'free' where id = 1");
      for (let run = 0; run < 2; run++) {
        await harness.reconcile();
        await harness.runFor(5 * MINUTE);
      }
      expect(update).toHaveBeenCalledOnce();
      expect(await harness.findings()).toMatchObject([
        { fix: { state: "failed", note: expect.stringContaining("rolled back") } },
      ]);

      await harness.reconfigure({ app: { ...settings, fix: FIX } });
      await harness.reconcile();
      expect(app.plan(1)).toBe("pro");
    },
  );

  test("is not repeated if it relays events again", async () => {
    const { harness, stripe, app } = await createWatchedHarness({ relay: true, autoFix: "grants" });
    app.handler = "silent";
    stripe.subscriptions.create(app.add(1, "free"), "price_pro");
    await harness.runFor(10 * MINUTE);
    const received = app.received.length;
    expect(received).toBeGreaterThan(new Set(app.received.map(({ id }) => id)).size);

    for (let run = 0; run < 2; run++) {
      await harness.reconcile();
      await harness.runFor(10 * MINUTE);
    }
    expect([app.received.length, await harness.findings()]).toMatchObject([
      received,
      [{ fix: { state: "no_effect", note: expect.stringContaining("had no effect") } }],
    ]);
  });

  test("is told apart from one that failed, which the next run tries again", async () => {
    const { harness, app } = await withPayers(1);
    app.db.exec("update users set plan = 'free'");
    app.db.exec("create trigger frozen before update on users begin select raise(abort, 'frozen'); end");
    await harness.reconcile();
    await harness.runFor(HOUR);
    expect(await harness.findings()).toMatchObject([{ fix: { state: "failed" } }]);
    app.db.exec("drop trigger frozen");
    await harness.reconcile();
    expect(app.plan(1)).toBe("pro");
  });
});
