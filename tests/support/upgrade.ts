// An install that the real release 0.1.0 serves, before today's program takes over.
import { join, resolve } from "node:path";
import { sql } from "kysely";
import { expect } from "vitest";
import { MINUTE } from "~/model/time";
import { withSnapshot } from "~db/open";
import { emptyDatabaseUrl } from "./database";
import { eventually } from "./eventually";
import { createStripe } from "./harness";
import { createApiClient } from "./http";
import { createInstall } from "./process";
import { unpackReleasedProgram } from "./released";

/** Longer than the first retry of a message, and than the wait before a mail about a failed payment. */
export const EARLIER_MS = 6 * MINUTE;

/** The database is empty. 0.1.0 and Stripe are EARLIER_MS in the past until `returnToPresent` is called. */
export async function createReleasedInstall(config) {
  const install = await createInstall(config, createStripe(Date.now() - EARLIER_MS));
  const url = await emptyDatabaseUrl();
  install.env.PAIDUP_DATABASE_URL = url;
  const cli = unpackReleasedProgram();
  const clock = {
    NODE_OPTIONS: `--require ${resolve("tests/support/released-clock.cjs")}`,
    CLOCK_FILE: join(install.folder, "clock"),
  };
  install.write("clock", String(-EARLIER_MS));

  /** The ids of the events that a server has acknowledged. */
  const acknowledged = [];
  async function send(server, event) {
    const status = await server.send(event);
    if (status !== 200) return status;
    acknowledged.push(event.id);
    install.stripe.markDelivered(event);
    return status;
  }

  return {
    ...install,
    url,
    acknowledged,
    send,
    old: {
      start: (args, more = {}) => install.start(args, { ...clock, ...more }, cli),
      async serve(args = [], more = {}) {
        const server = await install.serve(args, { ...clock, ...more }, cli);
        // Today's OpenAPI document requires fields that 0.1.0 did not have.
        return { ...server, api: createApiClient(server.url, () => {}) };
      },
    },
    returnToPresent() {
      install.write("clock", "0");
      install.stripe.advanceTo(Date.now());
    },
    /** Sends Stripe's new events one after another. */
    async deliver(server) {
      for (const event of install.stripe.takeEvents()) expect(await send(server, event)).toBe(200);
    },
    /** Runs a query without upgrading the database. */
    read: (query) => withSnapshot(url, async (db) => (await sql.raw(query).execute(db)).rows),
  };
}

export const waitUntilIdle = (server) =>
  eventually(async () => expect((await server.api("GET", "/status")).body.busy).toBe(0));

/** A browser with no JavaScript. Its cookies go to every server, as they would behind one address. */
export function createVisitor() {
  const cookies = new Map();
  async function request(url, init = {}) {
    const headers = { cookie: [...cookies.values()].join("; ") };
    const response = await fetch(url, { ...init, headers, redirect: "manual" });
    for (const line of response.headers.getSetCookie()) cookies.set(line.split("=")[0], line.split(";")[0]);
    return { status: response.status, text: await response.text() };
  }
  async function submit(url, fields) {
    const csrf = /name="csrf" value="([^"]+)"/.exec((await request(url)).text)[1];
    const body = new URLSearchParams({ ...Object.fromEntries(new URL(url).searchParams), csrf, ...fields });
    return request(url, { method: "POST", body });
  }
  return { get: request, submit };
}
