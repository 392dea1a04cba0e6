import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { backUp, restore } from "~/admin/backup/backup";
import { copyTo } from "~/admin/backup/copy";
import { DAY, toIso } from "~/model/time";
import { countRows } from "~db/rows";
import {
  newDatabaseUrl,
  newPostgresUrl,
  onPostgres,
  openTestDatabase,
  temporaryFolder,
} from "../support/database";
import { createInstall, eventually } from "../support/process";
import { everythingIn } from "../support/rows";
import { createWorld } from "../support/harness";

const newFile = (name = "paidup.db") => join(temporaryFolder(), name);
const emptyDatabase = async () => (onPostgres ? newPostgresUrl() : newFile());

/** Ada is settled and has an override. Bob's events are stored, and their jobs are still to do. */
async function busyWorld(url = undefined) {
  const world = await createWorld({}, { url });
  world.subscribe("ada");
  await world.deliver();
  const terms = {
    effect: "grant",
    plan: "team",
    reason: "A pilot",
    expiresAt: toIso(world.clock.now() + DAY),
  };
  await createOverride(world.services, "ada", terms, "support");
  world.subscribe("bob");
  for (const event of world.stripe.takeEvents()) await world.post(event);
  return world;
}

async function expectToCarryOn({ stripe }, url) {
  const next = await createWorld({}, { stripe, url });
  expect((await next.entitlement("ada")).plan).toBe("team");
  next.subscribe("cy");
  await next.liveFor(2 * DAY);
  for (const account of ["ada", "bob", "cy"])
    expect(await next.entitlement(account)).toMatchObject({ plan: "pro", credits: 20 });
  const acts = await next.services.db.read.selectFrom("audit").select("action").orderBy("seq").execute();
  expect(acts.map(({ action }) => action)).toEqual(["override.granted", "override.expired"]);
}

test("a restored install has its jobs and timers, and carries on", async () => {
  const world = await busyWorld();
  const [file, url] = [newFile("backup.db"), await emptyDatabase()];
  const { head } = await backUp(world.databaseUrl, file);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const bytes = readFileSync(file);
  expect(await restore(file, url)).toMatchObject({ head, auditEntries: 1 });
  expect(readFileSync(file).equals(bytes)).toBe(true);
  await expectToCarryOn(world, url);
});

test("a restored install never gives out the number of a row that was pruned", async () => {
  const addNote = (db) =>
    db.write((tx) =>
      tx
        .insertInto("notes")
        .values({ account_id: "ada", text: "", actor: "", at: 0 })
        .returning("seq")
        .executeTakeFirst(),
    );
  const [source, file, url] = [await newDatabaseUrl(), newFile("backup.db"), await emptyDatabase()];
  const db = await openTestDatabase(source);
  await addNote(db);
  await db.write((tx) => tx.deleteFrom("notes").execute());
  await backUp(source, file);
  await restore(file, url);
  expect(await addNote(await openTestDatabase(url))).toEqual({ seq: 2 });
});

test("only its owner can read a new SQLite file and its log", async () => {
  const file = newFile();
  await openTestDatabase(file);
  expect([file, `${file}-wal`].map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o600]);
});

test("a backup taken while webhooks pour in holds every event that had got its 200", async () => {
  const install = await createInstall();
  const server = await install.serve();
  const accepted = [];
  let isPouring = true;
  const pouring = (async () => {
    for (let n = 0; isPouring && n < 5000; n++) {
      install.subscribe(`account${n}`);
      for (const event of install.stripe.takeEvents()) accepted.push([event.id, await server.send(event)]);
    }
  })();
  await eventually(() => expect(accepted.length).toBeGreaterThan(30));
  const before = accepted.map(([id]) => id);
  const backup = await install.run(["backup", "backup.db"]);
  isPouring = false;
  await pouring;
  expect(backup).toMatchObject({ code: 0, stdout: expect.stringContaining("The audit trail is intact") });
  expect(new Set(accepted.map(([, status]) => status))).toEqual(new Set([200]));
  await server.stop();

  const elsewhere = { PAIDUP_DATABASE_URL: await emptyDatabase() };
  expect((await install.run(["restore", "backup.db"], elsewhere)).code).toBe(0);
  const restored = await install.serve([], elsewhere);
  for (const id of before)
    await eventually(async () =>
      expect((await restored.api("GET", `/events/${id}`)).body.state).toMatch(/processed|ignored/),
    );
  expect((await restored.api("GET", "/accounts/account0/entitlement")).body).toMatchObject({
    plan: "pro",
    credits: 20,
  });
});

test("nothing is overwritten, and a damaged or newer backup restores nothing", async () => {
  const world = await busyWorld();
  const folder = temporaryFolder();
  const [file, target] = [join(folder, "backup.db"), join(folder, "new.db")];
  await backUp(world.databaseUrl, file);
  await expect(backUp(world.databaseUrl, file)).rejects.toThrow("already exists");
  await expect(backUp(world.databaseUrl, join(folder, "no/such.db"))).rejects.toThrow("Cannot write");
  await expect(restore(file, world.databaseUrl)).rejects.toThrow(/already (exists|holds)/);
  await expect(restore("package.json", target)).rejects.toThrow("as a PaidUp database");

  new Sqlite(file).exec("drop trigger audit_no_update; update audit set actor = 'someone'").close();
  await expect(restore(file, target)).rejects.toThrow("Entry 1 was changed");
  new Sqlite(file).exec("insert into migrations values ('999-later')").close();
  await expect(restore(file, target)).rejects.toThrow("made by a newer PaidUp");
  expect(readdirSync(folder)).toEqual(["backup.db"]);
});

describe.runIf(onPostgres)("copy-to", () => {
  test("moves every row once the install is stopped, and PostgreSQL carries on from there", async () => {
    const [file, url] = [newFile(), await newPostgresUrl()];
    const world = await busyWorld(file);
    await expect(copyTo(file, url)).rejects.toThrow("is in use");
    const rows = await everythingIn(world.services.db);
    await world.close();

    await copyTo(file, url);
    expect(await everythingIn(await openTestDatabase(url))).toEqual(rows);
    await expect(copyTo(file, url)).rejects.toThrow("already holds");
    await expectToCarryOn(world, url);
    expect(existsSync(file)).toBe(true);
  });

  test("copies nothing if the chain is broken", async () => {
    const [file, url] = [newFile(), await newPostgresUrl()];
    await (await busyWorld(file)).close();
    new Sqlite(file).exec("drop trigger audit_no_update; update audit set actor = 'someone'").close();
    await expect(copyTo(file, url)).rejects.toThrow("not intact");
    expect(await countRows((await openTestDatabase(url)).read, "accounts")).toBe(0);
  });
});
