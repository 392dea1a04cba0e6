import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { eventually } from "../../support/eventually";
import { createApiClient } from "../../support/http";
import { createInstall } from "../../support/process";

test("a warning and a crash are JSON lines too", async () => {
  const install = await createInstall();
  install.write(
    "fault.cjs",
    `process.on("SIGHUP", () => {
    process.emitWarning("Take care");
    setImmediate(() => Promise.reject(new Error("Broken")));
  });`,
  );
  const server = await install.serve([], { NODE_OPTIONS: "--require ./fault.cjs" });
  const { code, stderr } = await server.stop("SIGHUP");
  expect(code).toBe(1);
  expect(
    stderr
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { level: "warn", msg: "Take care" },
    { level: "fatal", err: { message: "Broken" } },
  ]);
});

test("PaidUp keeps serving when its log cannot be written", async () => {
  const { folder, env } = await createInstall();
  const child = spawn(process.execPath, [resolve("build/cli.js"), "serve"], { cwd: folder, env });
  const ended = once(child, "exit");
  onTestFinished(() => void child.kill("SIGKILL"));
  let stdout = "";
  child.stdout.on("data", (text) => (stdout += text));
  const api = createApiClient(await eventually(() => /serving at (http:\S+),/.exec(stdout)[1]));

  await once(child.stderr.destroy(), "close");
  for (const account of ["ada", "bob", "cy"])
    expect((await api("PUT", `/accounts/${account}`, {})).status).toBe(200);
  child.kill();
  expect(await ended).toEqual([0, null]);
});
