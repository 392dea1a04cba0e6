// What only several processes on one PostgreSQL can get wrong. Each world stands for a process.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { adjustCredits, spendCredits } from "~/billing/credits/credits";
import { factRows, storeSightings } from "~/accounts/facts";
import { verifyChain } from "~/platform/audit/chain";
import { readTrail, recordAct } from "~/platform/audit/trail";
import { claim, countBusy, dueLanes, enqueue, extendLeases, postpone } from "~/jobs/queue";
import { lockNames } from "~db/locks";
import { openDatabase } from "~db/open";
import { withSnapshot } from "~db/snapshot";
import { newDatabaseUrl, newPostgresUrl, onPostgres, openTestDatabase } from "../support/database";
import { onServer } from "../support/postgres";
import { createWorld } from "../support/harness";

async function twoWorlds() {
  const first = await createWorld();
  return [first, await createWorld({}, { stripe: first.stripe, url: first.databaseUrl })];
}

async function twoDatabases() {
  const url = await newDatabaseUrl();
  return [await openTestDatabase(url), await openTestDatabase(url), url];
}

const eventually = (attempt) => vi.waitFor(attempt, { timeout: 30_000 });

/** Starts a write, and keeps it open after `work` until `commit` is called. */
async function heldOpen(db, work, turn = "locking") {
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
        turn,
      )),
  );
  return { commit: () => Promise.all([release(), done]) };
}

const someoneWaits = (db) =>
  eventually(async () => {
    const waiting = sql`select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    expect((await waiting.execute(db.read)).rows).not.toEqual([]);
  });

describe.runIf(onPostgres)("on PostgreSQL", () => {
  test("processes that start together migrate once", async () => {
    const url = await newPostgresUrl();
    const all = await Promise.all([1, 2, 3].map(() => openTestDatabase(url)));
    for (const db of all) expect(await countBusy(db.read, 0)).toBe(0);
  });

  test("a wrong address is named without its password", async () => {
    const url = Object.assign(new URL(process.env.TEST_POSTGRES_URL), {
      pathname: "missing",
      password: "hunter2",
    });
    const { message } = await openDatabase(url.href).catch((error) => error);
    expect(message).toContain(`postgres://${url.host}/missing`);
    expect(message).not.toContain("hunter2");
  });

  // After a commit, the first statement to meet the silence is its notice, and not the ping.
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
          await db.write(async () => {}, "independent").then(() => db.write(async () => {}, "independent"));
        for (const [near, far] of pairs) near.unpipe(far);
        await sql`select 1`.execute(tx);
      }, "locking");
      await expect(cutOff).rejects.toMatchObject({ code: "unavailable" });
      expect(await db.write(async () => "written", "locking")).toBe("written");
    },
  );

  test("a fault in one write is not taken for an outage, which would fail those behind it", async () => {
    const db = await openTestDatabase();
    const writes = [db.write(async () => Buffer.alloc(-1)), db.write(async () => "written")];
    expect(await Promise.allSettled(writes)).toMatchObject([
      { reason: { code: "ERR_OUT_OF_RANGE" } },
      { value: "written" },
    ]);
  });

  test("a limit on statements that the server sets cuts short neither an upgrade nor a backup", async () => {
    const url = await newDatabaseUrl();
    const db = await openTestDatabase(url);
    const limited = `${url}?options=-c%20statement_timeout%3D300`;
    expect(await withSnapshot(limited, (read) => sql`select pg_sleep(0.6)`.execute(read))).toBeDefined();

    await db.write((tx) => sql`select paidup_queue.delete_queue('app')`.execute(tx));
    const writing = await heldOpen(db, async () => {});
    const upgrading = openTestDatabase(limited);
    await Promise.race([upgrading, someoneWaits(db).then(() => sleep(600))]).finally(writing.commit);
    expect(await countBusy((await upgrading).read, 0)).toBe(0);
  });

  test("racing spends never overdraw, and one key spends once", async () => {
    const worlds = await twoWorlds();
    await saveAccount(worlds[0].services, "ada", {}, "api");
    await adjustCredits(worlds[0].services, "ada", { amount: 20, reason: "A gift" }, "api");
    const spends = Array.from({ length: 60 }, (_, n) =>
      spendCredits(worlds[n % 2].services, "ada", { amount: 1, key: `key ${n >> 1}` }).catch(
        ({ code }) => code,
      ),
    );
    expect((await Promise.all(spends)).filter((answer) => answer === "too_few_credits")).toHaveLength(20);
    expect((await worlds[1].entitlement("ada")).credits).toBe(0);
  });

  test("two workers that share new payers' events grant each once", async () => {
    const worlds = await twoWorlds();
    const accounts = Array.from({ length: 40 }, (_, n) => `account ${n}`);
    for (const account of [...accounts, ...accounts]) worlds[0].subscribe(account);
    const events = worlds[0].stripe.takeEvents().sort((a, b) => (a.type < b.type ? -1 : 1));
    await Promise.all(events.flatMap((event) => worlds.map((world) => world.post(event))));
    await Promise.all(worlds.map((world) => world.work()));

    for (const account of accounts)
      expect(await worlds[0].entitlement(account)).toMatchObject({ plan: "pro", credits: 40 });
    const attempts = await worlds[0].services.db.read
      .selectFrom("event_attempts")
      .select("event_id")
      .execute();
    expect(attempts.map(({ event_id }) => event_id).sort()).toEqual(events.map(({ id }) => id).sort());
  });

  test("a refund finds its payer although its invoice is being stored by another process", async () => {
    const [one, other] = await twoDatabases();
    const store = (fact) => (tx) =>
      storeSightings(tx, [{ fact, trueAt: 1, askedAt: null, knownAt: 1, replaced: null }]);
    await one.write(store({ kind: "payment", id: "pi_1", invoice: "in_1" }));
    const invoice = await heldOpen(one, store({ kind: "invoice", id: "in_1", customer: "cus_1", lines: [] }));
    const refund = other.write(
      store({ kind: "charge", id: "ch_1", payment: "pi_1", refunded: true }),
      "locking",
    );
    await someoneWaits(one).finally(invoice.commit);
    await refund;
    expect((await factRows(one.read, ["ch_1"])).get("charge ch_1").payer).toBe("cus_1");
  });

  test("intake and other accounts go on while one account is being settled, and a write that is alone waits", async () => {
    const [one, other] = await twoDatabases();
    const settling = await heldOpen(one, (tx) => lockNames(tx, ["cus_1"]));
    await other.write((tx) => lockNames(tx, ["cus_2"]), "locking");
    const order = [];
    const alone = other.write(async () => order.push("alone"));
    await someoneWaits(one);
    await other.write(async () => order.push("independent"), "independent");
    await Promise.all([settling.commit(), alone]);
    expect(order).toEqual(["independent", "alone"]);
  });

  test("both sides of a deadlock succeed", async () => {
    const [one, other] = await twoDatabases();
    let holding = 0;
    const cross = (db, first, second) =>
      db.write(async (tx) => {
        await lockNames(tx, [first]);
        for (holding++; holding < 2; ) await sleep(5);
        await lockNames(tx, [second]);
        return tx.engine.turn;
      }, "locking");
    expect((await Promise.all([cross(one, "a", "b"), cross(other, "b", "a")])).sort()).toEqual([
      "alone",
      "locking",
    ]);
  });

  test("the audit trail stays one chain, whatever turns its writers take", async () => {
    const databases = await twoDatabases();
    const act = { at: 0, actor: "nul\0", action: "account.noted" };
    const turns = ["alone", "locking", "independent"];
    await Promise.all(
      Array.from({ length: 60 }, (_, n) => databases[n % 2].write((tx) => recordAct(tx, act), turns[n % 3])),
    );
    expect(await verifyChain(readTrail(databases[0].read))).toMatchObject({ intact: true, entries: 60 });
    await expect(databases[0].write((tx) => sql`truncate audit`.execute(tx))).rejects.toThrow("append-only");
  });

  test("a job whose worker falls silent goes to another, and keeps its number and its count of attempts", async () => {
    const [one, other] = await twoDatabases();
    const take = (db) => db.write((tx) => claim(tx, "local", 10, Date.now()), "independent");
    const age = () =>
      one.write((tx) => sql`update paidup_queue.job set started_on = now() - expire_in * 2`.execute(tx));
    await one.write((tx) => enqueue(tx, [{ job: { kind: "resettle" }, runAt: 0 }]));
    const [first] = await take(one);

    await age();
    await one.write((tx) => extendLeases(tx, [first], Date.now()));
    expect(await dueLanes(other.read, ["local"], Date.now())).toEqual([]);
    await age();
    expect(await dueLanes(other.read, ["local"], Date.now())).toEqual(["local"]);
    const [second] = await take(other);
    await other.write((tx) => postpone(tx, second, 0));
    expect([second, ...(await take(one))]).toMatchObject(
      [2, 3].map((attempt) => ({ seq: first.seq, attempt })),
    );
  });

  test("a job that is asked for again does not start before the write that asked has committed", async () => {
    const [one, other] = await twoDatabases();
    const ask = (tx) => enqueue(tx, [{ job: { kind: "resettle" }, runAt: 0 }]);
    const take = () => other.write((tx) => claim(tx, "local", 10, Date.now()), "independent");
    await one.write(ask);
    const asking = await heldOpen(one, ask);
    const early = await take().finally(asking.commit);
    expect([early.length, (await take()).length]).toEqual([0, 1]);
  });

  test("a lock is one process's until its connection is lost, after which that process hears commits again", async () => {
    const [one, other, url] = await twoDatabases();
    await one.unlessTaken("runs", async () => {
      expect(await other.unlessTaken("runs", async () => "taken")).toBeNull();
      const name = new URL(url).pathname.slice(1);
      await onServer(`select pg_terminate_backend(pid) from pg_stat_activity where datname = '${name}'`);
      await eventually(async () =>
        expect(await other.unlessTaken("runs", async () => "taken")).toBe("taken"),
      );
    });
    await new Promise((heard) => one.onCommit(heard));
    expect(await one.write(async () => "written")).toBe("written");
  });
});
