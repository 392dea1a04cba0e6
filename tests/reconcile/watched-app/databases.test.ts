// Runs the same cases on each supported app database. `.ci/run` starts the servers; without them, their cases
// are skipped.
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import mysql from "mysql2/promise";
import pg from "pg";
import { beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { findAppRows, readAppRows } from "~/reconcile/watched-app/app";
import { writeAppPlan } from "~/reconcile/watched-app/database-fix";
import { buildTestConfigText, temporaryFolder } from "../../support/harness";
import { PGBOUNCER, startPgBouncer } from "../../support/servers";
import { skipUnlessAvailable } from "../../support/skip";

const { TEST_POSTGRES_URL, TEST_MYSQL_URL } = process.env;
const BIG_ID = "9007199254740993";

const OPENERS = {
  async SQLite() {
    const database = join(temporaryFolder(), "app.db");
    const db = new Sqlite(database);
    return { database, run: async (text) => db.exec(text), close: () => db.close() };
  },
  async PostgreSQL() {
    const client = new pg.Client(TEST_POSTGRES_URL);
    await client.connect();
    return { database: TEST_POSTGRES_URL, run: (text) => client.query(text), close: () => client.end() };
  },
  // One server connection serves every client, and keeps whatever a client sets on it.
  async "PostgreSQL behind a transaction pooler"() {
    const { url } = await startPgBouncer(TEST_POSTGRES_URL, {
      pool_mode: "transaction",
      default_pool_size: 1,
    });
    const client = new pg.Client(url);
    await client.connect();
    async function close() {
      const { rows } =
        await client.query(`select name from pg_settings where source = 'session' and name <> 'application_name'
        union all select name from pg_prepared_statements union all select name from pg_cursors`);
      await client.end();
      expect(rows).toEqual([]);
    }
    return { database: url, run: (text) => client.query(text), close };
  },
  async MySQL() {
    const client = await mysql.createConnection(TEST_MYSQL_URL);
    await client.query("create database if not exists app");
    await client.query("use app");
    return {
      database: new URL("/app", TEST_MYSQL_URL).href,
      run: (text) => client.query(text),
      close: () => client.end(),
    };
  },
};

async function readAll(app) {
  const batches = [];
  for await (const batch of readAppRows(app)) batches.push(batch);
  return batches;
}

for (const [name, variable] of Object.entries({
  SQLite: null,
  PostgreSQL: "TEST_POSTGRES_URL",
  "PostgreSQL behind a transaction pooler": "TEST_POSTGRES_URL",
  MySQL: "TEST_MYSQL_URL",
})) {
  describe(name, () => {
    beforeEach(({ skip }) => {
      skipUnlessAvailable(skip, !variable || process.env[variable], `${variable} is not set.`);
      skipUnlessAvailable(skip, !name.endsWith("pooler") || PGBOUNCER, "pgbouncer is not installed.");
    });

    async function createApp(rows = 3) {
      const { database, run, close } = await OPENERS[name]();
      const table = `users_${randomUUID().slice(0, 8)}`;
      onTestFinished(() => run(`drop table ${table}`).then(close));
      await run(
        `create table ${table} (id bigint primary key, email varchar(99), stripe_id varchar(99), plan varchar(99), paid boolean)`,
      );
      const values = Array.from(
        { length: rows - 1 },
        (_, index) => `(${index + 1}, 'u${index + 1}@example.com', null, null, false)`,
      );
      await run(
        `insert into ${table} values ${values.join(", ")}, (${BIG_ID}, ' Zoë@Example.com', 'cus_big', 'pro', true)`,
      );
      const app = {
        database,
        query: `select id, email, stripe_id, plan from ${table} where email like '%@%' order by id;`,
        fix: `update ${table} set plan = :plan, paid = :paid where id = :id -- not :this`,
        planValues: {},
        catalog: parseConfig(buildTestConfigText()).catalogFor(0),
      };
      return { app, table, run };
    }

    test("streams in batches, with ids as exact text", async () => {
      const batches = await readAll((await createApp(2500)).app);
      expect(batches.map(({ length }) => length)).toEqual([1000, 1000, 500]);
      expect(batches[2].at(-1)).toEqual({
        id: BIG_ID,
        email: "Zoë@Example.com",
        customer: "cus_big",
        value: "pro",
        plan: "pro",
      });
    });

    test("finds single rows, and an id of another type matches nothing", async () => {
      const { app } = await createApp();
      const ids = async (lookup) => (await findAppRows(app, lookup)).map(({ id }) => id);
      expect(await ids({ id: ["2", "1abc", "'; drop table x; --", "9007199254740992"] })).toEqual(["2"]);
      expect([await ids({ customer: ["cus_big"] }), await ids({ email: ["zoë@example.com"] })]).toEqual([
        [BIG_ID],
        [BIG_ID],
      ]);
    });

    test("writes one row with bound values, and reads a flag", async () => {
      const { app, table } = await createApp();
      const [row] = await findAppRows(app, { id: ["1"] });
      const word = "pro'; --";
      await writeAppPlan(app, row, { value: word, paid: true }, async () => {});
      expect(await findAppRows({ ...app, planValues: { [word]: "pro" } }, { id: ["1"] })).toMatchObject([
        { value: word },
      ]);
      const flags = (await readAll({ ...app, query: `select id, paid from ${table} order by id` })).flat();
      expect(flags.map(({ plan }) => plan)).toEqual([null, "free", null]);
    });

    test("rolls back a write that changes several rows, or that cannot be audited", async () => {
      const { app } = await createApp();
      const [row] = await findAppRows(app, { id: ["1"] });
      const next = { value: "team", paid: true };
      await expect(
        writeAppPlan({ ...app, fix: app.fix.replace("id = :id", "id >= :id") }, row, next, async () => {}),
      ).rejects.toThrow("3 rows");
      await expect(writeAppPlan(app, row, next, () => Promise.reject(new Error("no audit")))).rejects.toThrow(
        "no audit",
      );
      expect((await readAll(app)).flat().map(({ value }) => value)).toEqual([null, null, "pro"]);
    });

    test("a query cannot write", async () => {
      const { app, table } = await createApp();
      for (const query of [
        `delete from ${table}`,
        `delete from ${table} returning id, plan`,
        `select id, plan from ${table}; commit; delete from ${table}`,
      ]) {
        await expect(readAll({ ...app, query })).rejects.toThrow("cannot be read");
      }
      expect((await readAll(app)).flat()).toHaveLength(3);
    });

    test.skipIf(name === "SQLite")("a wrong password is not repeated in the error", async () => {
      const { app } = await createApp();
      const database = Object.assign(new URL(app.database), { username: "nobody", password: "hunter2" }).href;
      const { message } = await readAll({ ...app, database }).catch((error) => error);
      expect([message.includes("cannot be read"), message.includes("hunter2")]).toEqual([true, false]);
    });
  });
}
