// Failures that are only possible with several processes on one PostgreSQL database. Each harness stands for a
// process.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { adjustCredits, spendCredits } from "~/billing/credits/credits";
import { loadFactRows, storeObservedFacts } from "~/billing/facts/store";
import { applyFacts } from "~/billing/sync/apply";
import { verifyChain } from "~/platform/audit/chain";
import { readAuditTrail, recordAudit } from "~/platform/audit/trail";
import { LEASE_MS } from "~/platform/jobs/lease";
import {
  claimJobs,
  countDueJobs,
  enqueue,
  listDueLanes,
  postponeJob,
  renewJobLeases,
} from "~/platform/jobs/queue";
import { fetchPayer } from "~/stripe/payer";
import * as locks from "~db/locks";
import { lockNames } from "~db/locks";
import { openDatabase, withSnapshot } from "~db/open";
import { isPostgresTestRun, newDatabaseUrl, newPostgresUrl, openTestDatabase } from "../support/database";
import { createHarness } from "../support/harness";
import { runOnPostgresServer } from "../support/postgres";

async function twoHarnesses() {
  const first = await createHarness();
  return [first, await createHarness({}, { stripe: first.stripe, url: first.databaseUrl })];
}

async function twoDatabases() {
  const url = await newDatabaseUrl();
  return [await openTestDatabase(url), await openTestDatabase(url), url];
}

const claim = (db, lane, now = Date.now()) =>
  db.write((tx) => claimJobs(tx, { lane, limit: 10, now, leasedUntil: now + LEASE_MS }), "none");

const eventually = (attempt) => vi.waitFor(attempt, { timeout: 30_000 });

/** Starts a write, and keeps it open after `work` until `commit` is called. */
async function holdWriteOpen(db, work, lockMode = "row") {
  let release = null;
  const gate = new Promise((resolve) => (release = resolve));
  let done = null;
  await new Promise(
    (began) =>
      (done = db.write(
        (tx) =>
          work(tx)
            .then(began)
            .then(() => gate),
        lockMode,
      )),
  );
  return { commit: () => Promise.all([release(), done]) };
}

const waitUntilBlocked = (db) =>
  eventually(async () => {
    const waiting = sql`select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    expect((await waiting.execute(db.read)).rows).not.toEqual([]);
  });

describe.runIf(isPostgresTestRun)("on PostgreSQL", () => {
  test("processes that start together migrate once", async () => {
    const url = await newPostgresUrl();
    const all = await Promise.all([1, 2, 3].map(() => openTestDatabase(url)));
    for (const db of all) expect(await countDueJobs(db.read, 0)).toBe(0);
  });

  test("the error for a wrong URL omits its password", async () => {
    const url = Object.assign(new URL(process.env.TEST_POSTGRES_URL), {
      pathname: "missing",
      password: "hunter2",
    });
    const { message } = await openDatabase(url.href).catch((error) => error);
    expect(message).toContain(`postgres://${url.host}/missing`);
    expect(message).not.toContain("hunter2");
  });

  // After a commit, the first statement to time out is the NOTIFY, not the ping.
  test.each(["idle", "committing"])(
    "when the network goes silent while %s, a write fails instead of hanging, and the next one works",
    async (state) => {
      const url = new URL(await newDatabaseUrl());
      const { hostname, port } = url;
      const pairs = [];
      const network = createServer((near) => {
        const far = connect(Number(port), hostname).on("error", () => {});
        near
          .on("error", () => {})
          .pipe(far)
          .pipe(near);
        pairs.push([near, far]);
      });
      await once(network.listen(0, "127.0.0.1"), "listening");
      onTestFinished(() => {
        network.close();
        for (const socket of pairs.flat()) socket.destroy();
      });
      const db = await openTestDatabase(
        Object.assign(url, { host: `127.0.0.1:${network.address().port}` }).href,
      );

      const cutOff = db.write(async (tx) => {
        if (state === "committing")
          await db.write(async () => {}, "none").then(() => db.write(async () => {}, "none"));
        for (const [near, far] of pairs) near.unpipe(far);
        await sql`select 1`.execute(tx);
      }, "row");
      await expect(cutOff).rejects.toMatchObject({ code: "unavailable" });
      expect(await db.write(async () => "written", "row")).toBe("written");
    },
  );

  test("a bug in one write is not treated as an outage, which would fail the queued writes", async () => {
    const db = await openTestDatabase();
    const writes = [db.write(async () => Buffer.alloc(-1)), db.write(async () => "written")];
    expect(await Promise.allSettled(writes)).toMatchObject([
      { reason: { code: "ERR_OUT_OF_RANGE" } },
      { value: "written" },
    ]);
  });

  test("a statement timeout set on the server interrupts neither an upgrade nor a backup", async () => {
    const url = await newDatabaseUrl();
    const db = await openTestDatabase(url);
    const limited = `${url}?options=-c%20statement_timeout%3D300`;
    expect(await withSnapshot(limited, (read) => sql`select pg_sleep(0.6)`.execute(read))).toBeDefined();

    await db.write((tx) => sql`drop index jobs_in_order`.execute(tx));
    const writing = await holdWriteOpen(db, async () => {});
    const upgrading = openTestDatabase(limited);
    await Promise.race([upgrading, waitUntilBlocked(db).then(() => sleep(600))]).finally(writing.commit);
    expect(await countDueJobs((await upgrading).read, 0)).toBe(0);
  });

  test("racing spends never overdraw, and one key spends once", async () => {
    const harnesses = await twoHarnesses();
    await saveAccount(harnesses[0].services, "ada", {}, "api");
    await adjustCredits(harnesses[0].services, "ada", { amount: 20, reason: "A gift" }, "api");
    const spends = Array.from({ length: 60 }, (_, n) =>
      spendCredits(harnesses[n % 2].services, "ada", { amount: 1, key: `key ${n >> 1}` }).catch(
        ({ code }) => code,
      ),
    );
    expect((await Promise.all(spends)).filter((answer) => answer === "too_few_credits")).toHaveLength(20);
    expect((await harnesses[1].entitlement("ada")).credits).toBe(0);
  });

  test("two workers that share new payers' events grant each once", async () => {
    const harnesses = await twoHarnesses();
    const accounts = Array.from({ length: 40 }, (_, n) => `account ${n}`);
    for (const account of [...accounts, ...accounts]) harnesses[0].subscribe(account);
    const events = harnesses[0].stripe.takeEvents().sort((a, b) => (a.type < b.type ? -1 : 1));
    await Promise.all(events.flatMap((event) => harnesses.map((harness) => harness.post(event))));
    await Promise.all(harnesses.map((harness) => harness.work()));

    for (const account of accounts)
      expect(await harnesses[0].entitlement(account)).toMatchObject({ plan: "pro", credits: 40 });
    const attempts = await harnesses[0].services.db.read
      .selectFrom("event_attempts")
      .select("event_id")
      .execute();
    expect(attempts.map(({ event_id }) => event_id).sort()).toEqual(events.map(({ id }) => id).sort());
  });

  test("two payers that create one account at the same time both count", async () => {
    const harnesses = await twoHarnesses();
    harnesses[0].subscribe("other");
    await harnesses[0].deliver();
    const [first, second] = await Promise.all(
      harnesses.map(async ({ services, stripe, customer }) => {
        const payer = customer("ada");
        stripe.subscriptions.create(payer, "price_pro");
        const observations = await fetchPayer(services.stripe, payer);
        const own = observations.filter(({ fact }) => fact.kind !== "price");
        return (tx) => applyFacts(tx, services, [{ observations: own, cause: { kind: "webhook" } }]);
      }),
    );

    const open = await holdWriteOpen(harnesses[0].services.db, first);
    const blocked = harnesses[1].services.db.write(second, "row");
    await waitUntilBlocked(harnesses[0].services.db).finally(open.commit);
    await blocked;
    expect(await harnesses[0].entitlement("ada")).toMatchObject({ version: 2, credits: 40 });
  });

  test("an account that is created after a write found it missing is not settled without its lock", async () => {
    const harness = await createHarness();
    const { services, stripe, customer, entitlement } = harness;
    // A new price would make the write exclusive anyway.
    stripe.checkout.buy("price_pack", { customer: customer("other") });
    await harness.deliver();
    const buyPack = async () => {
      const payer = customer("ada");
      stripe.checkout.buy("price_pack", { customer: payer });
      const observations = await fetchPayer(services.stripe, payer);
      return (tx) => applyFacts(tx, services, [{ observations, cause: { kind: "webhook" } }]);
    };
    const [slow, quick] = [await buyPack(), await buyPack()];

    const { lockRows } = locks;
    vi.spyOn(locks, "lockRows").mockImplementationOnce(async (...args) => {
      const missing = await lockRows(...args);
      await services.db.write(quick, "row");
      return missing;
    });
    const modes = [];
    await services.db.write((tx) => modes.push(tx.engine.lockMode) && slow(tx), "row");
    expect([modes, (await entitlement("ada")).credits]).toEqual([["row", "exclusive"], 100]);
  });

  test("a refund finds its payer although its invoice is being stored by another process", async () => {
    const [one, other] = await twoDatabases();
    const store = (fact) => (tx) =>
      storeObservedFacts(tx, [{ fact, trueAt: 1, askedAt: null, knownAt: 1, replaced: null }]);
    await one.write(store({ kind: "payment", id: "pi_1", invoice: "in_1" }));
    const invoice = await holdWriteOpen(
      one,
      store({ kind: "invoice", id: "in_1", customer: "cus_1", lines: [] }),
    );
    const refund = other.write(store({ kind: "charge", id: "ch_1", payment: "pi_1", refunded: true }), "row");
    await waitUntilBlocked(one).finally(invoice.commit);
    await refund;
    expect((await loadFactRows(one.read, ["ch_1"])).get("charge ch_1").payer).toBe("cus_1");
  });

  test("intake and other accounts proceed while one account is being settled, and an exclusive write waits", async () => {
    const [one, other] = await twoDatabases();
    const settling = await holdWriteOpen(one, (tx) => lockNames(tx, ["cus_1"]));
    await other.write((tx) => lockNames(tx, ["cus_2"]), "row");
    const order = [];
    const exclusive = other.write(async () => order.push("exclusive"), "exclusive");
    await waitUntilBlocked(one);
    await other.write(async () => order.push("none"), "none");
    await Promise.all([settling.commit(), exclusive]);
    expect(order).toEqual(["none", "exclusive"]);
  });

  test("both sides of a deadlock succeed", async () => {
    const [one, other] = await twoDatabases();
    let holding = 0;
    const cross = (db, first, second) =>
      db.write(async (tx) => {
        await lockNames(tx, [first]);
        for (holding++; holding < 2; ) await sleep(5);
        await lockNames(tx, [second]);
        return tx.engine.lockMode;
      }, "row");
    expect((await Promise.all([cross(one, "a", "b"), cross(other, "b", "a")])).sort()).toEqual([
      "exclusive",
      "row",
    ]);
  });

  test("the audit trail stays one chain, whichever lock modes its writers use", async () => {
    const databases = await twoDatabases();
    const entry = { at: 0, actor: "nul\0", action: "account.noted" };
    const lockModes = ["exclusive", "row", "none"];
    await Promise.all(
      Array.from({ length: 60 }, (_, n) =>
        databases[n % 2].write((tx) => recordAudit(tx, entry), lockModes[n % 3]),
      ),
    );
    expect(await verifyChain(readAuditTrail(databases[0].read))).toMatchObject({ intact: true, entries: 60 });
    await expect(databases[0].write((tx) => sql`truncate audit`.execute(tx))).rejects.toThrow("append-only");
  });

  test("a job whose lease expires goes to another worker, and keeps its seq and its attempt count", async () => {
    const [one, other] = await twoDatabases();
    await one.write((tx) => enqueue(tx, [{ job: { kind: "resettle" }, runAt: 0 }]));
    const [first] = await claim(one, "local", 1);

    await one.write((tx) => renewJobLeases(tx, [first], 3 * LEASE_MS));
    expect(await listDueLanes(other.read, 2 * LEASE_MS)).toEqual([]);
    expect(await listDueLanes(other.read, 4 * LEASE_MS)).toEqual(["local"]);
    const [second] = await claim(other, "local", 4 * LEASE_MS);
    await other.write((tx) => postponeJob(tx, second, 0));
    expect([second, ...(await claim(one, "local", 4 * LEASE_MS))]).toMatchObject(
      [2, 3].map((attempt) => ({ seq: first.seq, attempt })),
    );
  });

  test.each([
    ["local", { kind: "resettle" }],
    ["outbox", { kind: "send", destination: "slack" }],
  ])("a %s job that is enqueued again does not start before that write has committed", async (lane, job) => {
    const [one, other] = await twoDatabases();
    const ask = (tx) => enqueue(tx, [{ job, runAt: 0 }]);
    await one.write(ask);
    const asking = await holdWriteOpen(one, ask);
    const early = await claim(other, lane).finally(asking.commit);
    expect([early.length, (await claim(other, lane)).length]).toEqual([0, 1]);
  });

  test("writes that queue the same send job do not wait for each other", async () => {
    const [one, other] = await twoDatabases();
    const ask = (tx) => enqueue(tx, [{ job: { kind: "send", destination: "slack" }, runAt: 0 }]);
    await one.write(ask);
    const asking = await holdWriteOpen(one, ask);
    await other.write(ask, "row").finally(asking.commit);
    expect(await countDueJobs(one.read, 0)).toBe(1);
  });

  test("workers that claim at the same time never get the same job, or more than their limit", async () => {
    const databases = await twoDatabases();
    const jobs = Array.from({ length: 60 }, (_, n) => ({ job: { kind: "event", id: `evt_${n}` }, runAt: 0 }));
    await databases[0].write((tx) => enqueue(tx, jobs));
    const batches = await Promise.all(Array.from({ length: 6 }, (_, n) => claim(databases[n % 2], "local")));
    expect(batches.map(({ length }) => length)).toEqual(Array(6).fill(10));
    expect(new Set(batches.flat().map(({ job }) => job.id)).size).toBe(60);
  });

  test("a process holds a lock until its connection is lost, then reconnects and is notified of commits again", async () => {
    const [one, other, url] = await twoDatabases();
    await one.withTryLock("runs", async () => {
      expect(await other.withTryLock("runs", async () => "taken")).toBeNull();
      const name = new URL(url).pathname.slice(1);
      await runOnPostgresServer(
        `select pg_terminate_backend(pid) from pg_stat_activity where datname = '${name}'`,
      );
      await eventually(async () =>
        expect(await other.withTryLock("runs", async () => "taken")).toBe("taken"),
      );
    });
    await new Promise((resolve) => one.onCommit(resolve));
    expect(await one.write(async () => "written")).toBe("written");
  });
});
