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
import { writeAppRow } from "~/reconcile/watched-app/write-row";
import { buildTestConfigText, temporaryFolder } from "../../support/harness";
import { PGBOUNCER, startPgBouncer } from "../../support/servers";
import { skipUnlessAvailable } from "../../support/skip";

const { TEST_POSTGRES_URL, TEST_MYSQL_URL } = process.env;
const BIG_ID = "9007199254740993";

const OPENERS = {
  async SQLite() {
    const database = join(temporaryFolder(), "app.db");
    const db = new Sqlite(database);
    return {
      database,
      run: async (text) => (text.startsWith("select") ? db.prepare(text).all() : db.exec(text)),
      close: () => db.close(),
    };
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
      const drops = [`drop table ${table}`];
      onTestFinished(async () => {
        for (const statement of drops) await run(statement);
        await close();
      });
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
        fix: [`update ${table} set plan = :plan, paid = :paid where id = :id -- not :this`],
        planValues: {},
        catalog: parseConfig(buildTestConfigText()).catalogFor(0),
      };
      return { app, table, run, drops };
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
        fields: {},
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
      await writeAppRow(app, { id: row.id, plan: word, paid: true }, async () => {});
      expect(await findAppRows({ ...app, planValues: { [word]: "pro" } }, { id: ["1"] })).toMatchObject([
        { value: word },
      ]);
      const flags = (await readAll({ ...app, query: `select id, paid from ${table} order by id` })).flat();
      expect(flags.map(({ plan }) => plan)).toEqual([null, "free", null]);
    });

    test("rolls back a write that changes several rows, or that cannot be audited", async () => {
      const { app } = await createApp();
      const [row] = await findAppRows(app, { id: ["1"] });
      const next = { plan: "team", paid: true };
      await expect(
        writeAppRow(
          { ...app, fix: [app.fix[0].replace("id = :id", "id >= :id")] },
          { id: row.id, ...next },
          async () => {},
        ),
      ).rejects.toThrow("3 rows");
      await expect(
        writeAppRow(app, { id: row.id, ...next }, () => Promise.reject(new Error("no audit"))),
      ).rejects.toThrow("no audit");
      expect((await readAll(app)).flat().map(({ value }) => value)).toEqual([null, null, "pro"]);
    });

    /** Adds a table of subscriptions with each database's usual types, and a fix that upserts into it. */
    async function createAppWithSubscriptions() {
      const { app, table, run, drops } = await createApp();
      const subs = `${table}_subscriptions`;
      const dialect = name.split(" ")[0];
      if (dialect === "PostgreSQL") await run(`create type ${subs}_status as enum ('active', 'canceled')`);
      const [status, time, localTime, list, json] = {
        SQLite: ["text", "text", "text", "text", "text"],
        PostgreSQL: [`${subs}_status`, "timestamptz", "timestamp", "text[]", "jsonb"],
        MySQL: ["enum('active', 'canceled')", "datetime", "datetime", "text", "json"],
      }[dialect];
      await run(`create table ${subs} (user_id bigint primary key, status ${status}, seats integer not null,
        ends_at ${time}, cancel_at ${localTime}, last_day date, unix bigint, addons ${list}, words text, list ${json})`);
      drops.push(`drop table ${subs}`, ...(dialect === "PostgreSQL" ? [`drop type ${subs}_status`] : []));
      const upsert = `insert into ${subs} values (:id, :status, :quantity, :period_end, :cancel_at, :period_end,
        :period_end_unix, :addons, :addons, :addons_json)
        ${dialect === "MySQL" ? "on duplicate key update" : "on conflict (user_id) do update set"} seats = :quantity`;
      const read = async (columns) => {
        const result = await run(`select ${columns} from ${subs} order by user_id`);
        return result.rows ?? (dialect === "MySQL" ? result[0] : result);
      };
      return { app: { ...app, fix: [...app.fix, upsert] }, table, subs, dialect, read };
    }
    const PAID = {
      ...{
        id: "1",
        email: null,
        plan: "pro",
        paid: true,
        status: "active",
        quantity: 5,
        addons: ["sso", "api"],
      },
      ...{
        period_end: "2027-03-01T23:30:00.000Z",
        period_end_unix: 1803943800,
        cancel_at: "2027-04-01T01:00:00.000Z",
      },
    };

    test("inserts and then updates a subscription, with each value in its column's type", async () => {
      const { app, dialect, read } = await createAppWithSubscriptions();
      const counts = [];
      for (const quantity of [5, 8, 8])
        await writeAppRow(app, { ...PAID, quantity }, async (changed) => void counts.push(changed));
      expect(counts).toEqual(Array(3).fill([1, 1]));

      const asText = (column) => `cast(${column} as ${dialect === "MySQL" ? "char" : "text"})`;
      const endsAt = dialect === "PostgreSQL" ? "ends_at at time zone 'UTC'" : "ends_at";
      const times = `${asText(endsAt)} as ends_at, ${asText("cancel_at")} as cancel_at, ${asText("last_day")} as last_day`;
      const [row, ...others] = await read(
        `status, seats, ${times}, ${asText("unix")} as unix, addons, words, list`,
      );
      expect([row, others]).toEqual([
        {
          ...{ status: "active", seats: 8, unix: "1803943800", words: "sso,api" },
          addons: dialect === "PostgreSQL" ? PAID.addons : "sso,api",
          ...(dialect === "SQLite"
            ? {
                ends_at: PAID.period_end,
                cancel_at: PAID.cancel_at,
                last_day: PAID.period_end,
                list: '["sso","api"]',
              }
            : {
                ends_at: "2027-03-01 23:30:00",
                cancel_at: "2027-04-01 01:00:00",
                last_day: "2027-03-01",
                list: PAID.addons,
              }),
        },
        [],
      ]);
    });

    test("rolls back every statement if one changes several rows or stores a null that is not allowed", async () => {
      const { app, table, subs, read } = await createAppWithSubscriptions();
      const write = (fix, values = {}) =>
        writeAppRow({ ...app, fix }, { ...PAID, ...values }, async () => {});
      const [updateUser] = app.fix;
      await expect(write(app.fix, { quantity: null })).rejects.toThrow(/no :quantity\. .*coalesce/);
      const insertTwo = `insert into ${subs} (user_id, seats) select id, 1 from ${table} where id > :id`;
      await expect(write([updateUser, insertTwo])).rejects.toThrow(
        "Statement 2 of app.fix would have changed 2 rows",
      );
      const updateSeats = `update ${subs} set seats = :quantity where user_id = :id`;
      await expect(write([updateSeats, updateSeats])).rejects.toThrow("0 rows");
      const misspelt = `update ${subs} set add_ons = :addons where user_id = :id`;
      await expect(write([updateUser, misspelt])).rejects.toThrow("add_ons");
      expect([await read("seats"), await findAppRows(app, { id: ["1"] })]).toMatchObject([
        [],
        [{ value: null }],
      ]);

      await write([updateUser, updateSeats]);
      expect(await findAppRows(app, { id: ["1"] })).toMatchObject([{ value: "pro" }]);
    });

    test("an email that PaidUp does not know is not wiped", async () => {
      const { app, table } = await createApp();
      const fix = [`update ${table} set plan = :plan, email = :email where id = :id`];
      const blind = { ...app, fix, query: `select id, plan from ${table}` };
      await expect(writeAppRow(blind, PAID, async () => {})).rejects.toThrow(
        "app.query returns no such column",
      );
      await writeAppRow({ ...app, fix }, PAID, async () => {});
      expect(await findAppRows(app, { id: ["1"] })).toMatchObject([{ plan: "pro", email: "u1@example.com" }]);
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
