// The built command, run as its users run it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { onTestFinished, vi } from "vitest";
import { STAGE_SECRET } from "~/demo/harness";
import { newDatabaseUrl, onPostgres } from "./database";
import { API_KEY, apiAt } from "./http";
import { configText, createStripe, temporaryFolder } from "./harness";

const CLI = resolve("build/cli.js");

/** For what only a file can get wrong, whichever database the tests are on. */
export const ON_SQLITE = { PAIDUP_DATABASE_URL: "paidup.db" };

export const eventually = (attempt) => vi.waitFor(attempt, { timeout: 45_000, interval: 50 });

/** An empty folder with a config, beside a sandbox that listens on loopback and follows real time. */
export async function createInstall(config = {}) {
  const folder = temporaryFolder();
  const stripe = createStripe(Date.now());
  stripe.clock.followRealTime();
  const env = {
    STRIPE_API_URL: await stripe.listen(),
    STRIPE_SECRET_KEY: stripe.settings.key,
    STRIPE_WEBHOOK_SECRET: STAGE_SECRET,
    PAIDUP_API_KEY: API_KEY,
    PORT: "0",
    ...(onPostgres && { PAIDUP_DATABASE_URL: await newDatabaseUrl() }),
  };
  onTestFinished(() => stripe.close());

  const write = (name, content) => writeFileSync(join(folder, name), content);
  const configure = (next) =>
    write(
      "paidup.yaml",
      configText({ ...next, reconcile: { schedule: "off", requestsPerSecond: 1000, ...next.reconcile } }),
    );
  configure(config);

  function start(args, more = {}) {
    const child = spawn(process.execPath, [CLI, ...args], {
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

  async function serve(args = [], more = {}) {
    const server = start(["serve", ...args], more);
    const url = await eventually(() => /serving at (http:\S+),/.exec(server.output.stdout)[1]);
    const send = async (event) => {
      const response = await fetch(`${url}/webhooks/stripe`, {
        method: "POST",
        ...stripe.signedDelivery(event, STAGE_SECRET),
      });
      await response.arrayBuffer();
      return response.status;
    };
    return { ...server, url, api: apiAt(url), send };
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
