import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { emptyDatabaseUrl, temporaryFolder } from "../../support/database";
import { eventually } from "../../support/eventually";
import { createInstall } from "../../support/process";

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

  const elsewhere = { PAIDUP_DATABASE_URL: await emptyDatabaseUrl() };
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

test("a backup of a broken audit chain succeeds and says so, as does its restore", async () => {
  const install = await createInstall();
  await (await install.serve()).stop();
  const folder = temporaryFolder();
  const [source, backup, restored] = ["source", "backup", "restored"].map((name) =>
    join(folder, `${name}.db`),
  );
  await install.run(["backup", source]);
  new Sqlite(source).exec("insert into audit values (9, 0, 'eve', 'x', null, null, '{}', '', '')").close();

  const broken = {
    code: 0,
    stdout: expect.stringContaining("is missing or out of place"),
    stderr: expect.stringContaining("the audit chain is broken"),
  };
  expect(await install.run(["backup", backup], { PAIDUP_DATABASE_URL: source })).toMatchObject(broken);
  expect(await install.run(["restore", backup], { PAIDUP_DATABASE_URL: restored })).toMatchObject(broken);
});
