// The manual's commands, run by a shell on the built product.
import { exec } from "node:child_process";
import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { newPostgresUrl } from "../support/database";
import { createInstall } from "../support/process";
import { blocksOf, PAGES, read } from "../docs/pages";

const COMMANDS = blocksOf("sh")
  .flatMap(({ text }) => text.replaceAll("\\\n", " ").split("\n"))
  .map((line) => line.replace(/(^|\s+)#.*/, "").trim())
  .filter(Boolean);

const isNpm = (command) => /^(\w+=\S+ )*npm /.test(command);

test("each npm command names a script", () => {
  const named = COMMANDS.filter(isNpm).map((command) => /npm (?:run )?(\S+)/.exec(command)[1]);
  expect(Object.keys(JSON.parse(read("package.json")).scripts)).toEqual(expect.arrayContaining(named));
});

test("each other command works, with real values for its placeholders", { timeout: 300_000 }, async () => {
  const install = await createInstall();
  const { folder, env, stripe } = install;
  install.subscribe("42");
  install.write("users.csv", "id,plan\n42,pro\n");
  const server = await install.serve();
  await server.api("PUT", "/accounts/42", {});

  const shell = (command, more = {}) =>
    promisify(exec)(`paidup() { "${process.execPath}" "${resolve("build/cli.js")}" "$@"; }; ${command}`, {
      cwd: folder,
      env: { PATH: process.env.PATH, ...env, ...more },
    });
  const head = /[0-9a-f]{64}/.exec((await shell("paidup audit verify")).stdout)[0];
  const filled = (command) =>
    command
      .replace("node build/cli.js", "paidup")
      .replace("curl ", "curl --fail --silent --show-error --noproxy '*' ")
      .replace("localhost:3000", server.url)
      .replace("https://app.example.com", server.url)
      .replace("rk_live_…", stripe.settings.key)
      .replace("--head HASH", `--head ${head}`);

  const commands = COMMANDS.filter((command) => !isNpm(command));
  const copies = commands.filter((command) => command.includes("copy-to"));
  expect(commands.length).toBeGreaterThan(8);
  for (const command of commands.filter((other) => !copies.includes(other))) {
    const drafts = command.endsWith(" init");
    if (drafts) rmSync(join(folder, "paidup.yaml"));
    await shell(filled(command), command.includes("restore") ? { PAIDUP_DATABASE_URL: "restored.db" } : {});
    if (drafts) install.configure({});
  }

  await server.stop();
  for (const command of process.env.TEST_POSTGRES_URL ? copies : [])
    await shell(command.replace(/postgres:\/\/\S+/, await newPostgresUrl()));
});

test("each command and flag that the text names is in the help", { timeout: 300_000 }, async () => {
  const install = await createInstall();
  const mentions = PAGES.flatMap((page) =>
    [...read(page).matchAll(/`paidup ([a-z][^`]*)`/g)].map(([, text]) => text),
  );
  const helps = new Map();
  for (const mention of mentions) {
    const [path] = /^(?:(?:audit|staff|keys|details) [a-z]+|[a-z-]+)/.exec(mention);
    if (!helps.has(path)) helps.set(path, (await install.run([...path.split(" "), "--help"])).stdout);
    for (const word of [`Usage: paidup ${path}`, ...(mention.match(/--[a-z-]+/g) ?? [])])
      expect(helps.get(path)).toContain(word);
  }
  expect(helps.size).toBeGreaterThan(5);
});
