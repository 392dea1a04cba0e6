// Runs the commands in the documentation in a shell, against the build.
import { exec } from "node:child_process";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { listCodeBlocks, readTextFile } from "../docs/pages";
import { newPostgresUrl, openTestDatabase } from "../support/database";
import { createInstall, ON_SQLITE } from "../support/process";
import { skipUnlessAvailable } from "../support/skip";

const COMMANDS = listCodeBlocks("sh")
  .flatMap(({ text }) => text.replaceAll("\\\n", " ").split("\n"))
  .map((line) => line.replace(/(^|\s+)#.*/, "").trim())
  .filter(Boolean);

const isNpm = (command) => /^(\w+=\S+ )*npm /.test(command);

/** Stripe's CLI would connect to Stripe. The tests of the manual check its text instead. */
const isStripeCli = (command) => command.startsWith("stripe ");

const isCopyTo = (command) => command.includes("copy-to");

/** Returns a function that runs a command in the install's folder, and rejects if the command fails. */
const shellIn =
  ({ folder, env }) =>
  (command, more = {}) =>
    promisify(exec)(`paidup() { "${process.execPath}" "${resolve("build/cli.js")}" "$@"; }; ${command}`, {
      cwd: folder,
      env: { PATH: process.env.PATH, ...env, ...more },
    });

test("each npm command names a script", () => {
  const scripts = COMMANDS.filter((command) => isNpm(command) && command !== "npm link");
  const named = scripts.map((command) => /npm (?:run )?(\S+)/.exec(command)[1]);
  expect(Object.keys(JSON.parse(readTextFile("package.json")).scripts)).toEqual(
    expect.arrayContaining(named),
  );
});

test("each other command works, with real values for its placeholders", { timeout: 300_000 }, async () => {
  const install = await createInstall({
    sources: { shop: { type: "hmac", secret: "example", header: "X-Shop-Signature" } },
  });
  const { stripe } = install;
  install.subscribe("42");
  install.write("users.csv", "id,email,plan\n42,ada@example.com,pro\n");
  install.write(
    "subscriptions.csv",
    "id,Customer ID,Customer Email,Plan,Status\nsub_1,cus_1,ada@example.com,price_pro,active\n",
  );
  const server = await install.serve();
  await server.api("PUT", "/accounts/42", {});

  const shell = shellIn(install);
  const head = /[0-9a-f]{64}/.exec((await shell("paidup audit verify")).stdout)[0];
  const filled = (command) =>
    command
      .replace("curl ", "curl --fail --silent --show-error --noproxy '*' ")
      .replace("localhost:3000", server.url)
      .replace("https://app.example.com", server.url)
      .replace("rk_live_…", stripe.settings.key)
      .replace("--head HASH", `--head ${head}`);

  const commands = COMMANDS.filter(
    (command) => !isNpm(command) && !isCopyTo(command) && !isStripeCli(command),
  );
  expect(commands.length).toBeGreaterThan(8);
  for (const command of commands) {
    await shell(filled(command), command.includes("restore") ? { PAIDUP_DATABASE_URL: "restored.db" } : {});
  }
});

test("the copy-to command moves a SQLite install to PostgreSQL", async ({ skip }) => {
  skipUnlessAvailable(skip, process.env.TEST_POSTGRES_URL, "TEST_POSTGRES_URL is not set.");
  const install = await createInstall();
  install.subscribe("42");
  await install.run(["reconcile"], ON_SQLITE);

  const commands = COMMANDS.filter(isCopyTo);
  expect(commands).not.toEqual([]);
  for (const command of commands) {
    const url = await newPostgresUrl();
    await shellIn(install)(command.replace(/postgres:\/\/\S+/, url), ON_SQLITE);
    const { read } = await openTestDatabase(url);
    expect(await read.selectFrom("entitlements").select(["account_id", "plan"]).execute()).toEqual([
      { account_id: "42", plan: "pro" },
    ]);
  }
});
