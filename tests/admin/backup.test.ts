import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { sql } from "kysely";
import { describe, expect, test } from "vitest";
import { backUp, restoreBackup } from "~/admin/backup/backup";
import { copyToPostgres } from "~/admin/backup/copy";
import { checkAuditTrail } from "~/admin/doctor/install-checks";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { getStatement, issueStatement } from "~/reports/statements/statements";
import {
  emptyDatabaseUrl,
  isPostgresTestRun,
  newDatabaseUrl,
  newPostgresUrl,
  openTestDatabase,
  temporaryFolder,
} from "../support/database";
import { createHarness } from "../support/harness";
import { dumpAllTables } from "../support/rows";

const newFile = (name = "paidup.db") => join(temporaryFolder(), name);

/** Ada is settled and has an override. Bob's events are stored, and their jobs have not run yet. */
async function busyHarness(url = undefined) {
  const harness = await createHarness({}, { url });
  harness.subscribe("ada");
  await harness.deliver();
  const terms = {
    effect: "grant",
    plan: "team",
    reason: "A pilot",
    expiresAt: toIso(harness.clock.now() + DAY),
  };
  await createOverride(harness.services, "ada", terms, "support");
  harness.statement = await issueStatement(harness.services, { month: "2026-03" }, "cli");
  harness.subscribe("bob");
  for (const event of harness.stripe.takeEvents()) await harness.post(event);
  return harness;
}

async function expectToResume({ stripe, statement }, url) {
  const next = await createHarness({}, { stripe, url });
  expect(await getStatement(next.services.db.read, statement.id)).toEqual(statement);
  expect((await next.entitlement("ada")).plan).toBe("team");
  next.subscribe("cy");
  await next.runFor(2 * DAY);
  for (const account of ["ada", "bob", "cy"])
    expect(await next.entitlement(account)).toMatchObject({ plan: "pro", credits: 20 });
  const entries = await next.services.db.read.selectFrom("audit").select("action").orderBy("seq").execute();
  expect(entries.map(({ action }) => action)).toEqual([
    "override.granted",
    "statement.issued",
    "override.expired",
  ]);
}

test("a restored install has its jobs and timers, and carries on", async () => {
  const harness = await busyHarness();
  const [file, url] = [newFile("backup.db"), await emptyDatabaseUrl()];
  const { audit } = await backUp(harness.databaseUrl, file);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const bytes = readFileSync(file);
  expect(await restoreBackup(file, url)).toMatchObject({
    audit: { intact: true, head: audit.head, entries: 2 },
  });
  expect(readFileSync(file).equals(bytes)).toBe(true);
  await expectToResume(harness, url);
});

test("a restored install never reuses the seq of a pruned row", async () => {
  const addNote = (db) =>
    db.write((tx) =>
      tx
        .insertInto("notes")
        .values({ account_id: "ada", text: "", actor: "", at: 0 })
        .returning("seq")
        .executeTakeFirst(),
    );
  const [source, file, url] = [await newDatabaseUrl(), newFile("backup.db"), await emptyDatabaseUrl()];
  const db = await openTestDatabase(source);
  await addNote(db);
  await db.write((tx) => tx.deleteFrom("notes").execute());
  await backUp(source, file);
  await restoreBackup(file, url);
  expect(await addNote(await openTestDatabase(url))).toEqual({ seq: 2 });
});

test("only its owner can read a new SQLite file and its log", async () => {
  const file = newFile();
  await openTestDatabase(file);
  expect([file, `${file}-wal`].map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o600]);
});

test("nothing is overwritten, and another kind of file or a newer backup restores nothing", async () => {
  const harness = await busyHarness();
  const folder = temporaryFolder();
  const [file, target] = [join(folder, "backup.db"), join(folder, "new.db")];
  await backUp(harness.databaseUrl, file);
  await expect(backUp(harness.databaseUrl, file)).rejects.toThrow("already exists");
  await expect(backUp(harness.databaseUrl, join(folder, "no/such.db"))).rejects.toThrow("Cannot write");
  await expect(restoreBackup(file, harness.databaseUrl)).rejects.toThrow(/already (exists|holds)/);
  await expect(restoreBackup("package.json", target)).rejects.toThrow("as a PaidUp database");

  new Sqlite(file).exec("insert into migrations values ('999-later')").close();
  await expect(restoreBackup(file, target)).rejects.toThrow("made by a newer PaidUp");
  expect(readdirSync(folder)).toEqual(["backup.db"]);
});

test.each([
  ["update audit set actor = 'someone' where seq = 1", "Entry 1 was changed"],
  ["update audit set details = '{' where seq = 2", "Entry 2 was changed"],
  ["update audit set at = 9000000000000000 where seq = 1", "Entry 1 was changed"],
  ["delete from audit where seq = 1", "Entry 1 is missing"],
])("a chain broken by %j is backed up and restored as it is, and reported", async (change, problem) => {
  const harness = await busyHarness();
  await harness.runFor(2 * DAY);
  const { db } = harness.services;
  const triggers = isPostgresTestRun ? ["append_only on audit"] : ["audit_no_update", "audit_no_delete"];
  for (const statement of [...triggers.map((name) => `drop trigger ${name}`), change])
    await db.write((tx) => sql.raw(statement).execute(tx));

  const [file, url] = [newFile("backup.db"), await emptyDatabaseUrl()];
  const broken = { audit: { intact: false, problem: expect.stringContaining(problem) } };
  expect(await backUp(harness.databaseUrl, file)).toMatchObject(broken);
  expect(await restoreBackup(file, url)).toMatchObject(broken);
  const restored = await openTestDatabase(url);
  expect(await dumpAllTables(restored)).toEqual(await dumpAllTables(db));
  expect(await checkAuditTrail({ db: restored.read })).toMatchObject([
    { state: "problem", detail: expect.stringContaining(problem) },
  ]);
});

describe.runIf(isPostgresTestRun)("copy-to", () => {
  test("moves every row once the install is stopped, and PostgreSQL carries on from there", async () => {
    const [file, url] = [newFile(), await newPostgresUrl()];
    const harness = await busyHarness(file);
    await expect(copyToPostgres(file, url)).rejects.toThrow("is in use");
    const rows = await dumpAllTables(harness.services.db);
    await harness.close();

    await copyToPostgres(file, url);
    expect(await dumpAllTables(await openTestDatabase(url))).toEqual(rows);
    await expect(copyToPostgres(file, url)).rejects.toThrow("already holds");
    await expectToResume(harness, url);
    expect(existsSync(file)).toBe(true);
  });

  test("copies a broken chain as it is, and reports it", async () => {
    const [file, url] = [newFile(), await newPostgresUrl()];
    await (await busyHarness(file)).close();
    new Sqlite(file).exec("drop trigger audit_no_update; update audit set actor = 'someone'").close();
    expect((await copyToPostgres(file, url)).audit.problem).toContain("Entry 1 was changed");
    const { read } = await openTestDatabase(url);
    expect(await read.selectFrom("audit").select("actor").execute()).toEqual(
      Array(2).fill({ actor: "someone" }),
    );
  });
});
