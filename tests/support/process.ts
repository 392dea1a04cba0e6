// Runs the built CLI as a child process, as its users do.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { SANDBOX_WEBHOOK_SECRET } from "~/demo/harness";
import { isPostgresTestRun, newDatabaseUrl } from "./database";
import { eventually } from "./eventually";
import { buildTestConfigText, createStripe, temporaryFolder } from "./harness";
import { createApiClient, TEST_API_KEY } from "./http";

/** A folder in which `.ci/package` has installed the package, and another Node.js. */
const { TEST_PACKAGE } = process.env;
export const NODE = TEST_PACKAGE ? join(TEST_PACKAGE, "node") : process.execPath;
export const CLI = TEST_PACKAGE ? join(TEST_PACKAGE, "node_modules/.bin/paidup") : resolve("build/cli.js");

/** Forces SQLite, for failures that only a file can have, whichever database the tests are using. */
export const ON_SQLITE = { PAIDUP_DATABASE_URL: "paidup.db" };

/** For a test that kills a process, so that the next one takes over its work sooner. */
export const SHORT_LEASE = { PAIDUP_TEST_LEASE_MS: "3000" };

/**
 * Creates an empty folder with a config, and a Stripe stand-in that listens on loopback and follows real
 * time.
 */
export async function createInstall(config = {}, stripe = createStripe(Date.now())) {
  const folder = temporaryFolder();
  stripe.clock.followRealTime();
  const env = {
    STRIPE_API_URL: await stripe.listen(),
    STRIPE_SECRET_KEY: stripe.settings.key,
    STRIPE_WEBHOOK_SECRET: SANDBOX_WEBHOOK_SECRET,
    PAIDUP_API_KEY: TEST_API_KEY,
    PORT: "0",
    // A busy machine would otherwise add lines of progress to standard error.
    PAIDUP_TEST_PROGRESS_MS: "600000",
    ...(isPostgresTestRun && { PAIDUP_DATABASE_URL: await newDatabaseUrl() }),
  };
  onTestFinished(() => stripe.close());

  const write = (name, content) => writeFileSync(join(folder, name), content);
  const configure = (next) =>
    write(
      "paidup.yaml",
      buildTestConfigText({
        ...next,
        reconcile: { schedule: "off", requestsPerSecond: 1000, ...next.reconcile },
      }),
    );
  configure(config);

  function start(args, more = {}, cli = CLI) {
    const child = spawn(NODE, [cli, ...args], {
      cwd: folder,
      env: { PATH: process.env.PATH, ...env, ...more },
    });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (text) => {
        output[name] += text;
      });
    }
    const ended = once(child, "close").then(([code]) => ({ code, ...output }));
    const stop = (signal = "SIGTERM") => {
      child.kill(signal);
      return ended;
    };
    onTestFinished(() => stop("SIGKILL").then(() => {}));
    return { output, ended, stop };
  }

  async function serve(args = [], more = {}, cli = CLI) {
    const server = start(["serve", ...args], more, cli);
    const url = await eventually(() => {
      expect(server.output.stdout, server.output.stderr).toContain("serving at");
      return /serving at (http:\S+),/.exec(server.output.stdout)[1];
    });
    const send = async (event) => {
      const response = await fetch(`${url}/webhooks/stripe`, {
        method: "POST",
        ...stripe.signedDelivery(event, SANDBOX_WEBHOOK_SECRET),
      });
      await response.arrayBuffer();
      return response.status;
    };
    return { ...server, url, api: createApiClient(url), send };
  }

  const subscribe = (account, price = "price_pro") =>
    stripe.subscriptions.create(stripe.customers.create({ metadata: { account_id: account } }), price);

  return {
    folder,
    stripe,
    env,
    write,
    configure,
    start,
    serve,
    subscribe,
    run: (args, more = {}) => start(args, more).ended,
  };
}
