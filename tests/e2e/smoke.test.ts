// One pass through the product. With TEST_PACKAGE, it runs the package and the Node.js that `.ci/package` installed.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { emptyDatabaseUrl, newPostgresUrl } from "../support/database";
import { eventually } from "../support/eventually";
import { TEST_API_KEY } from "../support/http";
import { createInstall, NODE } from "../support/process";
import { skipUnlessAvailable } from "../support/skip";

const { TEST_PACKAGE, TEST_POSTGRES_URL } = process.env;

async function runScript(inputType, script) {
  const args = [`--input-type=${inputType}`, "--eval", script];
  return (await promisify(execFile)(NODE, args, { cwd: TEST_PACKAGE })).stdout.trim();
}

test.runIf(TEST_PACKAGE)("the package runs on the Node.js of the Docker image", async () => {
  const [, major] = /NODE_VERSION=(\d+)/.exec(readFileSync("deploy/Dockerfile", "utf8"));
  expect((await runScript("commonjs", "console.log(process.versions.node)")).split(".")[0]).toBe(major);
});

test.for(["SQLite", "PostgreSQL"])(
  "on %s it serves, fixes an app, backs up and stops",
  async (name, { skip }) => {
    skipUnlessAvailable(skip, name === "SQLite" || TEST_POSTGRES_URL, "TEST_POSTGRES_URL is not set.");
    const fix = "update users set plan = :plan where id = :id";
    const install = await createInstall({
      app: { database: "app.db", query: "select * from users", fix, autoFix: "grants", settleSeconds: 0 },
    });
    install.env.PAIDUP_DATABASE_URL = name === "SQLite" ? "paidup.db" : await newPostgresUrl();
    const app = new Sqlite(join(install.folder, "app.db"));
    app.exec("create table users (id text, plan text); insert into users values ('ada', 'free')");

    const server = await install.serve();
    install.subscribe("ada");
    for (const event of install.stripe.takeEvents()) expect(await server.send(event)).toBe(200);
    await eventually(() => expect(app.prepare("select plan from users").pluck().get()).toBe("pro"));
    app.close();
    expect((await install.run(["reconcile"])).code).toBe(0);

    const check = `const paidup = new PaidUp({ url: "${server.url}", key: "${TEST_API_KEY}", timeoutMs: 30000 });
    paidup.check("ada", "export").then(({ allowed }) => console.log(allowed)).finally(() => paidup.close())`;
    expect(await runScript("module", `import { PaidUp } from "paidup/sdk"; ${check}`)).toBe("true");
    expect(await runScript("commonjs", `const { PaidUp } = require("paidup/sdk"); ${check}`)).toBe("true");

    const page = await (await fetch(/http\S+setup\?token=\S+/.exec(server.output.stdout)[0])).text();
    const script = await fetch(new URL(/"(\/assets\/[^"]+\.js)"/.exec(page)[1], server.url));
    expect([page, script.status, await script.text()]).toEqual([
      expect.stringContaining("<form"),
      200,
      expect.any(String),
    ]);

    expect((await install.run(["backup", "backup.db"])).code).toBe(0);
    const restored = await install.run(["restore", "backup.db"], {
      PAIDUP_DATABASE_URL: await emptyDatabaseUrl(),
    });
    const stopped = await server.stop();
    expect([restored.code, stopped.code]).toEqual([0, 0]);
    expect(stopped.stderr).not.toMatch(/"level":(50|"error")|Warning:/);
  },
);

test("a process whose work hangs stops after PAIDUP_STOP_SECONDS, and says so", async () => {
  const install = await createInstall();
  const server = await install.serve([], { PAIDUP_STOP_SECONDS: "1" });
  // A request whose body never ends is still in hand.
  const headers = { expect: "100-continue", "content-length": 9 };
  const unfinished = request(`${server.url}/webhooks/stripe`, { method: "POST", headers }).on(
    "error",
    () => {},
  );
  await once(unfinished, "continue");
  expect(await server.stop()).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("Stopped with work in hand"),
  });
});
