import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { sql } from "kysely";
import { expect, test, vi } from "vitest";
import { textInJson } from "~db/json";
import { openDatabase } from "~db/open";
import { newDatabaseUrl, openTestDatabase, temporaryFolder } from "../support/database";

async function open(url = undefined) {
  const file = url ?? (await newDatabaseUrl());
  const db = await openTestDatabase(file);
  const put = (tx, name) => tx.insertInto("memory").values({ name, value: "1" }).execute();
  const names = async () =>
    (await db.read.selectFrom("memory").select("name").orderBy("name").execute()).map(({ name }) => name);
  return { db, file, put, names };
}

test.each(["exclusive", "row", "none"])(
  "among concurrent writes in lock mode %s, only the one that fails is rolled back",
  async (lockMode) => {
    const { db, put, names } = await open();
    const failing = db.write(async (tx) => {
      await put(tx, "b");
      throw new Error("no");
    }, lockMode);
    const results = await Promise.allSettled([
      db.write((tx) => put(tx, "a"), lockMode),
      failing,
      db.write((tx) => put(tx, "c"), lockMode),
      db.write((tx) => put(tx, null), lockMode),
    ]);
    expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled", "rejected"]);
    expect(await names()).toEqual(["a", "c"]);
  },
);

test("a read never sees a write that is not committed", async () => {
  const { db, put, names } = await open();
  const seen = await db.write(async (tx) => {
    await put(tx, "a");
    return names();
  });
  expect([seen, await names()]).toEqual([[], ["a"]]);
});

test("a write waits for another connection's lock without stopping the event loop", async () => {
  const { db, file, put, names } = await open(join(temporaryFolder(), "test.db"));
  const other = new Sqlite(file);
  other.exec("begin immediate");
  // This timer can only fire if the waiting write yields.
  setTimeout(() => other.exec("commit").close(), 30);
  await db.write((tx) => put(tx, "a"));
  expect(await names()).toEqual(["a"]);
});

test("a database from a newer release is rejected", async () => {
  const { db, file } = await open();
  await db.write((tx) => tx.insertInto("migrations").values({ name: "999-later" }).execute());
  await expect(openDatabase(file)).rejects.toThrow(/made by a newer PaidUp/);
});

test("a commit notifies another connection to the same database", async () => {
  const { db, file, put } = await open();
  const other = await open(file);
  let namesAfterCommit = [];
  other.db.onCommit(async () => {
    namesAfterCommit = await other.names().catch(() => namesAfterCommit);
  });
  await db.write((tx) => put(tx, "a"));
  await vi.waitFor(() => expect(namesAfterCommit).toEqual(["a"]), { timeout: 20_000 });
});

test("text sorts by its bytes, numbers come back as numbers, and odd text in JSON fails no query", async () => {
  const { db, put, names } = await open();
  for (const name of ["b", "a_b", "B", "é", "ab"]) await db.write((tx) => put(tx, name));
  expect(await names()).toEqual(["B", "a_b", "ab", "b", "é"]);

  const value = JSON.stringify({ odd: "\0 \ud800 \\u0000", name: "Zoë" });
  await db.write((tx) => tx.updateTable("memory").set({ value }).execute());
  const named = db.read.selectFrom("memory").where(textInJson("value", "name"), "=", "Zoë");
  const query = named.select(({ fn }) => fn.countAll().as("count")).where("name", "not in", ["b", "nul\0"]);
  expect(await query.execute()).toEqual([{ count: 4 }]);
});

test("a full SQLite file rejects a write, and accepts the next once there is room", async () => {
  const { db, put, names } = await open(join(temporaryFolder(), "test.db"));
  const limitPages = (count) => db.write((tx) => sql.raw(`pragma max_page_count = ${count}`).execute(tx));
  await limitPages(1);
  await expect(db.write((tx) => put(tx, "a".repeat(1_000_000)))).rejects.toMatchObject({
    code: "unavailable",
  });
  await limitPages(1_000_000);
  await db.write((tx) => put(tx, "b"));
  expect(await names()).toEqual(["b"]);
});

test("on SQLite, a cached statement returns a column that was added after its first run", async () => {
  const db = await openTestDatabase(join(temporaryFolder(), "paidup.db"));
  await db.write((tx) => sql`create table growing as select 1 as first`.execute(tx));
  const read = async () => (await sql`select * from growing`.execute(db.read)).rows;
  expect(await read()).toEqual([{ first: 1 }]);
  await db.write((tx) => sql`alter table growing add second default 2`.execute(tx));
  expect(await read()).toEqual([{ first: 1, second: 2 }]);
});
