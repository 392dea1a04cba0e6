// A SQLite app and PaidUp share one file, and neither may lock the other out.
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { findAppRows, readAppRows } from "~/reconcile/watched-app/app";
import { writeAppRow } from "~/reconcile/watched-app/write-row";
import { buildTestConfigText, temporaryFolder } from "../../support/harness";

describe.each(["delete", "wal"])("in journal mode %s", (mode) => {
  function createApp() {
    const database = join(temporaryFolder(), "app.db");
    // With no timeout, the app's own statement fails at once if PaidUp holds a lock.
    const db = new Sqlite(database, { timeout: 0 });
    onTestFinished(() => void db.close());
    db.exec(`pragma journal_mode = ${mode}; create table users (id integer, plan text, writes integer);
      with recursive n(id) as (select 1 union all select id + 1 from n where id < 1500)
      insert into users select id, 'free', 0 from n`);
    const app = {
      database,
      query: "select id, plan from users",
      fix: ["update users set plan = :plan, writes = writes + 1 where id = :id"],
      planValues: {},
      catalog: parseConfig(buildTestConfigText()).catalogFor(0),
    };
    const fix = (id, audit = async () => {}) => writeAppRow(app, { id, plan: "pro", paid: true }, audit);
    const fixed = () => db.prepare("select id, writes from users where plan = 'pro'").raw().all();
    return { db, app, fix, fixed };
  }

  test("the app and other fixes can write while a fix is being audited, and each fix writes once", async () => {
    const { db, fix, fixed } = createApp();
    await fix("1", async () => {
      db.exec("insert into users values (0, 'free', 0)");
      await fix("2");
    });
    expect(fixed()).toEqual([
      [1, 1],
      [2, 1],
    ]);
  });

  test("a fix is rolled back if it matches more rows after it was audited", async () => {
    const { db, fix, fixed } = createApp();
    const duplicate = async () => void db.exec("insert into users values (1, 'free', 0)");
    await expect(fix("1", duplicate)).rejects.toThrow("2 rows");
    expect(fixed()).toEqual([]);
  });

  test("the app can write in the middle of a long read, which sees one state", async () => {
    const { db, app } = createApp();
    const plans = [];
    for await (const rows of readAppRows(app)) {
      db.exec("update users set plan = 'pro'");
      plans.push(...rows.map(({ plan }) => plan));
    }
    expect(plans).toEqual(Array(1500).fill("free"));
  });

  // The app's commit runs on this event loop, so a wait that blocked the loop would never see it.
  test("reads and fixes wait for a busy app without blocking the process", async () => {
    const { db, app, fix, fixed } = createApp();
    await findAppRows(app, { id: ["1"] });
    db.exec("begin exclusive");
    const stream = readAppRows(app);
    const work = Promise.all([fix("1"), findAppRows(app, { id: ["2"] }), stream.next()]);
    for (let turn = 0; turn < 200; turn++) await nextTurn();
    db.exec("commit");
    const [, found, first] = await work.finally(() => stream.return(null));
    expect([fixed(), found.length, first.value.length]).toEqual([[[1, 1]], 1, 1000]);
  });
});
