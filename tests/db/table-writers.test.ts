import { readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { distinct, groupBy } from "~/model/collections";
import { listTableNames } from "~db/rows";
import { openTestDatabase } from "../support/database";

const SOURCES = ["app", "db"]
  .flatMap((root) => readdirSync(root, { recursive: true }).map((path) => `${root}/${path}`))
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => /\.tsx?$/.test(path) && !path.startsWith("db/migrations/"))
  .map((path) => ({ path, text: readFileSync(path, "utf8") }));

/** The files that may write tables of other modules, and why. */
const EXCEPTIONS = {
  "app/admin/privacy/erase.ts": "Erasure clears one person's details in every table, in one transaction.",
  "app/admin/privacy/scrub.ts":
    "Erasure and retention delete raw bodies, and keep the rows that record them.",
  "app/admin/privacy/retention.ts": "Retention deletes expired rows from the logs of several modules.",
  "app/platform/clock/future-times.ts": "A clock that was ahead leaves future times in many tables.",
  "db/insert.ts": "It writes the table that its caller names, and the caller is checked.",
  "db/sqlite/trigrams.ts": "It writes only the search index, whose tables are not copied or listed.",
  "db/rows.ts": "Backup, restore and copy-to fill every table of a new database.",
};

const WRITE =
  /(?:\.(?:insertInto|updateTable|deleteFrom)\(|\b(?:insertAll|insertNew|upsertAll)\(\s*\w+,)\s*([^,)]+)/g;
const RAW_WRITE = /[`"](?:insert into|delete from|update) ("?[\w$]+)/g;

/** The SQL in these folders is for an app's database, not for PaidUp's. */
const WRITES_TO_AN_APP = /^app\/(demo|reconcile\/draft-app)\//;

const WRITES = SOURCES.flatMap(({ path, text }) =>
  [...text.matchAll(WRITE), ...(WRITES_TO_AN_APP.test(path) ? [] : text.matchAll(RAW_WRITE))].map(
    ([, name]) => ({ path, table: name.replaceAll('"', "") }),
  ),
);
const OWN_WRITES = WRITES.filter(({ path }) => !(path in EXCEPTIONS));

test("each table is written by one module, which is a folder", async () => {
  const tables = await listTableNames((await openTestDatabase()).read);
  const writers = Object.fromEntries(
    [...groupBy(OWN_WRITES, ({ table }) => table)].map(([table, writes]) => [
      table,
      distinct(writes.map(({ path }) => dirname(path))),
    ]),
  );

  expect(Object.entries(writers).filter(([, folders]) => folders.length > 1)).toEqual([]);
  // A table named by a variable could not be checked, and a table with no writer means that the search is broken.
  const expected = [...tables.filter((table) => table !== "erasures"), "migrations"];
  expect(Object.keys(writers).sort()).toEqual(distinct(expected).sort());
});

test("every exception is still needed", () => {
  expect(Object.keys(EXCEPTIONS).filter((path) => !WRITES.some((write) => write.path === path))).toEqual([]);
});

// The export of personal details and the backup read every table by name, and so do not appear here.
test.each(["events", "deliveries"])("one file writes %s, and only app/webhooks queries it", (table) => {
  const writers = WRITES.filter((write) => write.table === table).map(({ path }) => path);
  expect(distinct(writers)).toEqual([`app/webhooks/inbound/${table}.ts`]);

  const query = new RegExp(`(?:selectFrom|Join)\\(\\s*"${table}[" ]`);
  const readers = SOURCES.filter(({ text }) => query.test(text)).map(({ path }) => path);
  expect(readers).toContain("app/webhooks/inbound/queries.ts");
  expect(readers.filter((path) => !path.startsWith("app/webhooks/"))).toEqual([]);
});
