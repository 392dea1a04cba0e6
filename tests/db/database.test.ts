import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { writeIf } from "~db/database";
import { openDatabase } from "~db/open";
import { temporaryFolder } from "../support/world";

async function open(file = join(temporaryFolder(), "test.db")) {
  const db = await openDatabase(file);
  onTestFinished(() => db.close());
  const put = (tx, name) => tx.insertInto("memory").values({ name, value: "1" }).execute();
  const names = async () =>
    (await db.read.selectFrom("memory").select("name").orderBy("name").execute()).map(({ name }) => name);
  return { db, file, put, names };
}

test("writes that arrive together share a commit, and one that fails is undone alone", async () => {
  const { db, put, names } = await open();
  const failing = db.write(async (tx) => {
    await put(tx, "b");
    throw new Error("no");
  });
  const results = await Promise.allSettled([
    db.write((tx) => put(tx, "a")),
    failing,
    db.write((tx) => put(tx, "c")),
  ]);
  expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect(await names()).toEqual(["a", "c"]);
});

test("a read never sees a write that is not committed", async () => {
  const { db, put, names } = await open();
  const seen = await db.write(async (tx) => {
    await put(tx, "a");
    return names();
  });
  expect([seen, await names()]).toEqual([[], ["a"]]);
});

test("a rehearsed write gives its result and leaves nothing", async () => {
  const { db, put, names } = await open();
  const rehearsal = await writeIf(
    db,
    (tx) => put(tx, "a").then(() => "done"),
    () => false,
  );
  expect([rehearsal, await names()]).toEqual([{ result: "done", kept: false }, []]);
});

test("a write waits for another connection's lock without stopping the event loop", async () => {
  const { db, file, put, names } = await open();
  const other = new Sqlite(file);
  other.exec("begin immediate");
  // This timer can only fire if the waiting write yields.
  setTimeout(() => other.exec("commit").close(), 30);
  await db.write((tx) => put(tx, "a"));
  expect(await names()).toEqual(["a"]);
});

test("a database from a newer release is refused", async () => {
  const { db, file } = await open();
  await db.write((tx) => tx.insertInto("migrations").values({ name: "999-later" }).execute());
  await expect(openDatabase(file)).rejects.toThrow(/made by a newer PaidUp/);
});
