// The built SDK, against the built server in a process of its own.
import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { runInNewContext } from "node:vm";
import { PaidUp } from "paidup/sdk";
import { expect, onTestFinished, test } from "vitest";
import { nextNotification } from "../sdk/support";
import { isPostgresTestRun } from "../support/database";
import { eventually } from "../support/eventually";
import { TEST_API_KEY } from "../support/http";
import { createInstall } from "../support/process";

/** What 0.1.0 exported besides `PaidUp`. Programs that import these must keep compiling. */
const RELEASED_NAMES =
  "AccessDenied, AccountDetails, Answer, CheckOptions, Checkout, Entitlement, Options, OrderState, PaidUpError, Sale, Spend";

async function servedWithAda() {
  const install = await createInstall();
  const server = await install.serve();
  install.subscribe("ada");
  for (const event of install.stripe.takeEvents()) await server.send(event);
  await eventually(async () =>
    expect((await server.api("GET", "/accounts/ada/entitlement")).body.plan).toBe("pro"),
  );
  return { install, server };
}

test.each(["SIGTERM", "SIGKILL"])(
  "the guard keeps answering after PaidUp gets %s, and recovers with it",
  async (signal) => {
    const { install, server } = await servedWithAda();
    const paidup = new PaidUp({ url: server.url, key: TEST_API_KEY, timeoutMs: 30_000, onError() {} });
    onTestFinished(() => paidup.close());
    await nextNotification(paidup, "ada");
    expect((await paidup.check("ada", "export")).allowed).toBe(true);

    // An open stream must not hold up a graceful stop.
    expect((await server.stop(signal)).code).toBe(signal === "SIGTERM" ? 0 : null);
    await eventually(async () =>
      expect(await paidup.check("ada", "export")).toMatchObject({ allowed: true, stale: true }),
    );
    await expect(paidup.require("ada", "sso")).rejects.toThrow("SSO requires Team. Your plan is Pro.");
    expect(await paidup.check("bo", "view")).toMatchObject({ allowed: false, reason: "unavailable" });

    const back = nextNotification(paidup, "ada");
    await install.serve([], { PORT: new URL(server.url).port });
    await back;
    expect(await paidup.check("ada", "export")).not.toHaveProperty("stale");
  },
);

test("a change that a worker process makes reaches the stream of a web process", async () => {
  const install = await createInstall();
  const web = await install.serve(["--role", "web"]);
  install.start(["serve", "--role", "worker"]);
  const paidup = new PaidUp({ url: web.url, key: TEST_API_KEY, timeoutMs: 30_000, ttlMs: Infinity });
  onTestFinished(() => paidup.close());
  await nextNotification(paidup, "ada");
  expect((await paidup.check("ada", "export")).allowed).toBe(false);

  install.subscribe("ada");
  for (const event of install.stripe.takeEvents()) await web.send(event);
  await eventually(async () => expect((await paidup.check("ada", "export")).allowed).toBe(true));
});

// The package is the same whichever database its server has.
test.skipIf(isPostgresTestRun)(
  "paidup-sdk installs alone, loads as ESM and CommonJS, has types, and needs no Node.js API",
  {
    timeout: 120_000,
  },
  async () => {
    const { install, server } = await servedWithAda();
    const run = (command, ...args) =>
      promisify(execFile)(command, args, {
        cwd: install.folder,
        env: { ...process.env, PAIDUP_URL: server.url, PAIDUP_API_KEY: TEST_API_KEY },
      });
    const tarball = readdirSync("build").find((name) => /^paidup-sdk-.*\.tgz$/.test(name));
    install.write("package.json", "{}");
    await run("npm", "install", "--offline", "--no-audit", "--no-fund", resolve("build", tarball));
    expect(readdirSync(join(install.folder, "node_modules")).filter((name) => name[0] !== ".")).toEqual([
      "paidup-sdk",
    ]);

    const options = { url: server.url, key: TEST_API_KEY, timeoutMs: 30_000 };
    const program = `const paidup = new PaidUp(${JSON.stringify(options)});
    paidup.check("ada", "export").then(({ reason }) => { console.log(reason); paidup.close(); });`;
    install.write("app.mjs", `import { PaidUp } from "paidup-sdk"; ${program}`);
    install.write("app.cjs", `const { PaidUp } = require("paidup-sdk"); ${program}`);
    for (const file of ["app.mjs", "app.cjs"])
      expect(await run(process.execPath, file)).toEqual({ stdout: "granted\n", stderr: "" });

    const [, example] = /```ts\n([\s\S]+?)```/.exec(
      readFileSync("docs/guides/enforce-with-the-sdk.md", "utf8"),
    );
    install.write(
      "manual.mjs",
      example.replace("paidup/sdk", "paidup-sdk").replace("key:", "timeoutMs: 30000, key:"),
    );
    expect(await run(process.execPath, "manual.mjs")).toEqual({ stdout: "", stderr: "" });
    expect((await server.api("GET", "/accounts/42/entitlement")).status).toBe(200);

    install.write(
      "typed.mts",
      `import type { ${RELEASED_NAMES} } from "paidup-sdk";
    import { PaidUp } from "paidup-sdk"; ${program}\npaidup.check("ada", "export").then(({ alowed }) => alowed);`,
    );
    const tsc = [
      resolve("node_modules/typescript/bin/tsc"),
      "--strict",
      "--noEmit",
      "--module",
      "nodenext",
      "typed.mts",
    ];
    const { stdout } = await run(process.execPath, ...tsc).catch((failure) => failure);
    expect(stdout.trim().split("\n")).toEqual([expect.stringContaining("'alowed' does not exist")]);

    const web = {
      fetch,
      AbortController,
      URLSearchParams,
      TextEncoder,
      TextDecoder,
      setTimeout,
      clearTimeout,
      module: {},
    };
    runInNewContext(readFileSync("build/sdk/index.cjs", "utf8"), web);
    const bare = new web.module.exports.PaidUp(options);
    expect((await bare.check("ada", "export")).reason).toBe("granted");
    await bare.close();
  },
);
