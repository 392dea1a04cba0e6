// Each release leaves a database in tests/fixtures. Never edit one: add a migration instead.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { verifyChain } from "~/platform/audit/chain";
import { readTrail } from "~/platform/audit/trail";
import { restore } from "~/admin/backup/backup";
import { withSnapshot } from "~db/snapshot";
import { newPostgresUrl, onPostgres, openTestDatabase, temporaryFolder } from "../support/database";
import { everythingIn } from "../support/rows";
import { createStripe, createWorld } from "../support/harness";

const RELEASES = readdirSync("tests/fixtures").flatMap((name) => /(.+)\.db\.gz$/.exec(name)?.[1] ?? []);

async function restored(release) {
  const [file, copy] = ["released.db", "paidup.db"].map((name) => join(temporaryFolder(), name));
  writeFileSync(file, gunzipSync(readFileSync(`tests/fixtures/${release}.db.gz`)));
  const url = onPostgres ? await newPostgresUrl() : copy;
  await restore(file, url);
  return { file, url, ...JSON.parse(readFileSync(`tests/fixtures/${release}.json`, "utf8")) };
}

const columnsIn = async (db) =>
  (await db.read.introspection.getTables())
    .filter(({ schema = "paidup" }) => schema === "paidup")
    .flatMap(({ name, columns }) => columns.map((column) => `${name}.${column.name}`))
    .sort();

test("this version has its fixture", () => {
  expect(RELEASES).toContain(JSON.parse(readFileSync("package.json", "utf8")).version);
});

test.each(RELEASES)(
  "a database of %s keeps every row, and gets the columns of a new one",
  async (release) => {
    const { file, url } = await restored(release);
    const before = await withSnapshot(file, (read) => everythingIn({ read }));
    const db = await openTestDatabase(url);
    const after = await everythingIn(db);
    for (const [table, rows] of Object.entries(before)) {
      const columns = Object.keys(JSON.parse(rows[0] ?? "{}"));
      const kept = after[table].map((row) => JSON.stringify(JSON.parse(row), columns));
      expect(kept, table).toEqual(expect.arrayContaining(rows));
    }
    // This fails when a migration that has already run somewhere is edited.
    expect(await columnsIn(db)).toEqual(await columnsIn(await openTestDatabase()));
  },
);

test.each(RELEASES)("a database of %s gives the same answers, and its jobs get done", async (release) => {
  const { url, now, plans, head, entitlements } = await restored(release);
  const world = await createWorld({ plans }, { url, stripe: createStripe(now) });
  for (const expected of entitlements)
    expect(await world.entitlement(expected.account)).toMatchObject(expected);

  await world.background.worker.step(["local"]);
  for (const account of ["waiting", "grouped"])
    expect(await world.entitlement(account)).toMatchObject({ plan: "pro", credits: 20 });
  expect(await verifyChain(readTrail(world.services.db.read), head)).toMatchObject({ intact: true });
});
