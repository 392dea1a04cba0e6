// Each release adds a database to tests/fixtures. Never edit a fixture; add a migration instead.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { restoreBackup } from "~/admin/backup/backup";
import { toFactRow, toObservedFact } from "~/billing/facts/rows";
import { verifyChain } from "~/platform/audit/chain";
import { readAuditTrail } from "~/platform/audit/trail";
import { findBySubstring } from "~/reports/search-substring";
import { withSnapshot } from "~db/open";
import { indexNextBatch } from "~db/sqlite/trigrams";
import { isPostgresTestRun, newPostgresUrl, openTestDatabase, temporaryFolder } from "../support/database";
import { createHarness, createStripe } from "../support/harness";
import { dumpAllTables } from "../support/rows";

const RELEASES = readdirSync("tests/fixtures").flatMap((name) => /(.+)\.db\.gz$/.exec(name)?.[1] ?? []);

async function restored(release) {
  const [file, copy] = ["released.db", "paidup.db"].map((name) => join(temporaryFolder(), name));
  writeFileSync(file, gunzipSync(readFileSync(`tests/fixtures/${release}.db.gz`)));
  const url = isPostgresTestRun ? await newPostgresUrl() : copy;
  await restoreBackup(file, url);
  return { file, url, ...JSON.parse(readFileSync(`tests/fixtures/${release}.json`, "utf8")) };
}

const columnsIn = async (db) =>
  (await db.read.introspection.getTables())
    .filter(({ schema = "paidup" }) => schema === "paidup")
    .flatMap(({ name, columns }) => columns.map((column) => `${name}.${column.name}`))
    .sort();

/** Timers and pruning have a lane of their own since 0.1.0. */
const withTimersLane = (row) => row.replace(/("key":"(?:timer [^"]+|prune)","lane":)"\w+"/, '$1"timers"');

test("this version has its fixture", () => {
  expect(RELEASES).toContain(JSON.parse(readFileSync("package.json", "utf8")).version);
});

test.each(RELEASES)(
  "a database of %s keeps every row, and gets the columns of a new one",
  async (release) => {
    const { file, url } = await restored(release);
    const before = await withSnapshot(file, (read) => dumpAllTables({ read }));
    const db = await openTestDatabase(url);
    const after = await dumpAllTables(db);
    for (const [table, rows] of Object.entries(before)) {
      const columns = Object.keys(JSON.parse(rows[0] ?? "{}"));
      const kept = after[table].map((row) => JSON.stringify(JSON.parse(row), columns));
      expect(kept, table).toEqual(expect.arrayContaining(table === "jobs" ? rows.map(withTimersLane) : rows));
    }
    // This fails when a migration that has already run somewhere is edited.
    expect(await columnsIn(db)).toEqual(await columnsIn(await openTestDatabase()));
  },
);

test.each(RELEASES)("a database of %s gives the same answers, and its jobs get done", async (release) => {
  const { url, now, plans, head, entitlements } = await restored(release);
  const harness = await createHarness({ plans }, { url, stripe: createStripe(now) });
  for (const expected of entitlements)
    expect(await harness.entitlement(expected.account)).toMatchObject(expected);

  const { read } = harness.services.db;
  const stored = await read.selectFrom("facts").selectAll().where("kind", "=", "subscription").execute();
  const counted = stored.map(({ subscribed_prices }) => subscribed_prices);
  expect(counted).toEqual(stored.map((row) => toFactRow(toObservedFact(row), row.payer).subscribed_prices));
  expect(counted.filter(Boolean)).not.toEqual([]);
  const invoices = await read.selectFrom("facts").selectAll().where("kind", "=", "invoice").execute();
  const owedIn = ({ owed_currency, owed_amount, due_at }) => [owed_currency, owed_amount, due_at];
  expect(invoices.map(owedIn)).toEqual(
    invoices.map((row) => owedIn(toFactRow(toObservedFact(row), row.payer))),
  );
  expect(invoices.some(({ owed_amount }) => owed_amount > 0)).toBe(true);

  const search = async () => (await findBySubstring(read, entitlements[0].account.slice(1), "")).accounts;
  expect(await search()).toContain(entitlements[0].account);
  while (await indexNextBatch(harness.services.db));
  expect(await search()).toContain(entitlements[0].account);

  while (await harness.background.worker.step(["local"]));
  for (const account of ["waiting", "grouped"])
    expect(await harness.entitlement(account)).toMatchObject({ plan: "pro", credits: 20 });
  expect(await verifyChain(readAuditTrail(harness.services.db.read), head)).toMatchObject({ intact: true });
});

test("the first start fills the leak ledger from a database of 0.1.0, and the second adds nothing", async () => {
  const { url, now, plans } = await restored("0.1.0");
  const harness = await createHarness({ plans }, { url, stripe: createStripe(now) });
  await harness.restart();
  const leaks = await harness.services.db.read.selectFrom("leaks").selectAll().execute();
  expect(
    leaks.map((row) => `${row.account_id} ${row.kind} ${row.amount} ${row.ending ?? "open"}`).sort(),
  ).toEqual([
    "ada locked_out 4900 open",
    "erased no_account 4900 open",
    "guest é overrides 4900 open",
    "late no_account 4900 open",
    "missed locked_out 4900 changed",
    "missed no_account 4900 open",
    "wrong no_account 4900 open",
  ]);
});
