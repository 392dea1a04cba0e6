// PaidUp's own database behind a real PgBouncer that the user's app shares.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { sql } from "kysely";
import pg from "pg";
import { beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { backUp, restoreBackup } from "~/admin/backup/backup";
import { copyToPostgres } from "~/admin/backup/copy";
import { parseConfig } from "~/platform/config/config";
import { findAppRows, readAppRows } from "~/reconcile/watched-app/app";
import { writeAppRow } from "~/reconcile/watched-app/write-row";
import { openDatabase } from "~db/open";
import { wrapOutageError } from "~db/postgres/connection";
import { transactionPoolerError } from "~db/postgres/pooler";
import { isPostgresTestRun, newDatabaseUrl, openTestDatabase, temporaryFolder } from "../support/database";
import { eventually } from "../support/eventually";
import { buildTestConfigText } from "../support/harness";
import { queryPostgres } from "../support/postgres";
import { PGBOUNCER, startPgBouncer, withUrl } from "../support/servers";
import { skipUnlessAvailable } from "../support/skip";

const SESSION_STATE = `select pg_backend_pid() as pid,
  array(select name from pg_settings where source = 'session') as settings,
  array(select name from pg_prepared_statements) as statements,
  array(select pg_listening_channels()) as channels,
  array(select objid from pg_locks where pid = pg_backend_pid() and locktype = 'advisory') as locks`;

/** Holds `count` of the pool's server connections at once, and returns the state of each. */
async function inspectPool(url, count) {
  const clients = Array.from({ length: count }, () => new pg.Client(url));
  const states = [];
  for (const client of clients) {
    await client.connect();
    await client.query("begin");
    states.push((await client.query(SESSION_STATE)).rows[0]);
  }
  for (const client of clients) await client.query("rollback").then(() => client.end());
  return states.sort((a, b) => a.pid - b.pid);
}

/** A TCP proxy that sends each new connection to the next of the addresses. */
async function startLoadBalancer(urls) {
  let count = 0;
  const proxy = createServer({ noDelay: true }, (near) => {
    const { hostname, port } = new URL(urls[count++ % urls.length]);
    pipeline(near, connect({ host: hostname, port: Number(port), noDelay: true }), near, () => {});
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  return withUrl(urls[0], { port: proxy.address().port });
}

const write = (db, lockMode = "row") => db.write((tx) => sql`select pg_sleep(0.01)`.execute(tx), lockMode);

describe.runIf(isPostgresTestRun)("behind PgBouncer", () => {
  beforeEach(({ skip }) => skipUnlessAvailable(skip, PGBOUNCER, "pgbouncer is not installed."));

  test.each([
    { default_pool_size: 1 },
    { default_pool_size: 3 },
    { default_pool_size: 2, server_round_robin: 1 },
    { default_pool_size: 3, server_round_robin: 1 },
  ])("every command refuses transaction mode, and leaves nothing on its connections: %o", async (pool) => {
    const { url } = await startPgBouncer(await newDatabaseUrl(), { pool_mode: "transaction", ...pool });
    const before = await inspectPool(url, pool.default_pool_size);
    const file = join(temporaryFolder(), "paidup.db");
    await (await openDatabase(file)).close();

    for (const command of [
      () => openDatabase(url),
      () => backUp(url, `${file}.backup`),
      () => restoreBackup(file, url),
      () => copyToPostgres(file, url),
    ])
      await expect(command()).rejects.toThrow(/PgBouncer, in transaction mode.*port 5432.*without -pooler/);
    expect(await inspectPool(url, pool.default_pool_size)).toEqual(before);
  });

  test("it refuses transaction mode while the app keeps the pool busy, and statement mode", async () => {
    const target = await newDatabaseUrl();
    const { url } = await startPgBouncer(target, { pool_mode: "transaction", default_pool_size: 4 });
    const app = new pg.Pool({ connectionString: url, max: 3 });
    let isBusy = true;
    const load = [1, 2, 3].map(async () => {
      while (isBusy) expect((await app.query("show search_path")).rows[0].search_path).toContain("public");
    });
    for (let attempt = 0; attempt < 10; attempt++)
      await expect(openDatabase(url)).rejects.toThrow("transaction mode");
    isBusy = false;
    await Promise.all(load).finally(() => app.end());

    const statementMode = await startPgBouncer(target, { pool_mode: "statement" });
    await expect(openDatabase(statementMode.url)).rejects.toThrow("shares each connection");
  });

  test("reading and fixing the app through transaction mode leaves nothing on its connection", async () => {
    const target = await newDatabaseUrl();
    await queryPostgres(target, "create table users as select 'ada' as id, 'free' as plan");
    const { url } = await startPgBouncer(target, { pool_mode: "transaction", default_pool_size: 1 });
    const before = await inspectPool(url, 1);
    const app = {
      database: url,
      query: "select id, plan, current_setting('application_name') as email from users",
      fix: ["update users set plan = :plan where id = :id"],
      planValues: {},
      catalog: parseConfig(buildTestConfigText()).catalogFor(0),
    };
    await writeAppRow(app, { id: "ada", plan: "pro" }, async () => {});
    const rows = await findAppRows(app, { id: ["ada"] });
    for await (const batch of readAppRows(app)) rows.push(...batch);
    expect(rows).toMatchObject(Array(2).fill({ plan: "pro", email: "paidup" }));
    expect(await inspectPool(url, 1)).toEqual(before);
  });

  test("it refuses transaction mode when several poolers share one address", async () => {
    const target = await newDatabaseUrl();
    const start = async () => (await startPgBouncer(target, { pool_mode: "transaction" })).url;
    const urls = [await start(), await start()];
    const inspect = () => Promise.all(urls.map((url) => inspectPool(url, 1)));
    const before = await inspect();
    await expect(openDatabase(await startLoadBalancer(urls))).rejects.toThrow("transaction mode");
    expect(await inspect()).toEqual(before);
  });

  test("several poolers in session mode work, and so does a plain TCP proxy", async () => {
    const target = await newDatabaseUrl();
    const start = async () => (await startPgBouncer(target, { pool_mode: "session" })).url;
    for (const urls of [[await start(), await start()], [target]]) {
      const db = await openDatabase(await startLoadBalancer(urls));
      expect((await write(db).finally(() => db.close())).rows).toHaveLength(1);
    }
  });

  test("session mode works, until the pooler comes back in transaction mode", async () => {
    const target = await newDatabaseUrl();
    const pooler = await startPgBouncer(target, { pool_mode: "session" });
    const [one, other] = [await openTestDatabase(pooler.url), await openTestDatabase(pooler.url)];
    await Promise.all([write(one), write(other, "exclusive")]);
    expect(await one.withTryLock("runs", () => other.withTryLock("runs", async () => "taken"))).toBeNull();
    await backUp(pooler.url, join(temporaryFolder(), "backup.db"));
    await other.close();

    await pooler.stop();
    const settings = { listen_port: pooler.port, default_pool_size: 1 };
    const changed = await startPgBouncer(target, { ...settings, pool_mode: "transaction" });
    const before = await inspectPool(changed.url, 1);
    await expect(write(one)).rejects.toMatchObject({ code: "unavailable" });
    await expect(sql`select 1`.execute(one.read)).rejects.toMatchObject({ code: "unavailable" });
    expect(await inspectPool(changed.url, 1)).toEqual(before);

    await changed.stop();
    await startPgBouncer(target, { listen_port: pooler.port, pool_mode: "session" });
    await eventually(() => write(one));
  });

  test("in session mode, a pool that is smaller than PaidUp's limit fails no read or write", async () => {
    const { url } = await startPgBouncer(await newDatabaseUrl(), {
      pool_mode: "session",
      default_pool_size: 3,
    });
    const db = await openTestDatabase(url);
    const reads = [1, 2, 3].map(() => sql`select pg_sleep(0.01)`.execute(db.read));
    const writes = ["row", "none", "exclusive"].map((lockMode) => write(db, lockMode));
    expect((await Promise.all([...reads, ...writes])).map(({ rows }) => rows.length)).toEqual(
      Array(6).fill(1),
    );
  });

  test("a pooler with no room for a connection to write with is an outage", async () => {
    const { url } = await startPgBouncer(await newDatabaseUrl(), {
      pool_mode: "session",
      max_client_conn: 2,
    });
    await expect(write(await openTestDatabase(url))).rejects.toMatchObject({ code: "unavailable" });
    await expect(openDatabase(url)).rejects.toThrow("has no free connection");
  });

  test("if the pooler refuses more clients, reads and writes share the connections there are", async () => {
    const { url } = await startPgBouncer(await newDatabaseUrl(), {
      pool_mode: "session",
      max_client_conn: 3,
    });
    const db = await openDatabase(url, { connections: 12 });
    onTestFinished(() => db.close());
    await Promise.all([1, 2, 3].map(() => sql`select pg_sleep(0.01)`.execute(db.read)));
    await Promise.all(["row", "row", "row", "none", "exclusive"].map((lockMode) => write(db, lockMode)));
    await expect(queryPostgres(url, "select 1")).rejects.toThrow("no more connections");
  });
});

test.each([
  [
    "aws-0-eu-west-1.pooler.supabase.com",
    6543,
    /Supabase's pooler.*aws-0-eu-west-1.pooler.supabase.com:5432/,
  ],
  ["ep-a-1-pooler.eu-west-2.aws.neon.tech", 5432, /Neon's pooler.* ep-a-1.eu-west-2.aws.neon.tech/],
])("the refusal of %s names the address to use", (host, port, message) => {
  expect(transactionPoolerError({ host, port }).message).toMatch(message);
});

test.each(["Max client connections reached", "(EMAXCONNSESSION) max clients reached in session mode"])(
  "Supavisor's %s is an outage, although its code is that of an internal error",
  (message) => {
    const error = Object.assign(new pg.DatabaseError(message, 0, "error"), { code: "XX000" });
    expect(wrapOutageError(error)).toMatchObject({ code: "unavailable" });
  },
);
