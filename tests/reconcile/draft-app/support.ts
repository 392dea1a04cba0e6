// An app's database of each kind, and a Stripe account that sells Hobby and Pro.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import mysql from "mysql2/promise";
import pg from "pg";
import { onTestFinished } from "vitest";
import { MovableClock, StripeSandbox } from "~/demo/stripe";
import { HOUR } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { draftApp } from "~/reconcile/draft-app/draft";
import { previewApp } from "~/reconcile/draft-app/preview";
import { requestFix } from "~/reconcile/fix/fix";
import { newPostgresUrl, temporaryFolder } from "../../support/database";
import { createHarness, TEST_START } from "../../support/harness";
import { asSupport } from "../../support/requester";
import { withUrl } from "../../support/servers";
import { skipUnlessAvailable } from "../../support/skip";

export const PLANS = {
  free: { default: true },
  hobby: { name: "Hobby", prices: ["prod_hobby"], features: { paid: true } },
  pro: { name: "Pro", prices: ["prod_pro"], features: { paid: true } },
};

const PRICES = ["hobby", "pro", "sso"].map((plan) => ({
  id: `price_${plan}`,
  product: `prod_${plan}`,
  lookupKey: null,
  lookupKeys: [],
}));

export function createStripe(start = TEST_START) {
  const stripe = new StripeSandbox({ clock: new MovableClock(start) });
  for (const [index, { id, product }] of PRICES.entries())
    stripe.catalog.price({
      id,
      product: stripe.catalog.product(product, { id: product }),
      amount: 1000 * (index + 1),
    });
  return stripe;
}

const OPENERS = {
  async sqlite() {
    const url = join(temporaryFolder(), "app.db");
    const db = new Sqlite(url);
    db.pragma("synchronous = off");
    onTestFinished(() => void db.close());
    return { url, run: async (text) => (/^\s*select/.test(text) ? db.prepare(text).all() : db.exec(text)) };
  },
  async postgres(skip) {
    skipUnlessAvailable(skip, process.env.TEST_POSTGRES_URL, "TEST_POSTGRES_URL is not set.");
    const url = await newPostgresUrl();
    const client = new pg.Client(url);
    await client.connect();
    onTestFinished(() => client.end());
    return { url, run: async (text) => (await client.query(text)).rows };
  },
  async mysql(skip) {
    skipUnlessAvailable(skip, process.env.TEST_MYSQL_URL, "TEST_MYSQL_URL is not set.");
    const name = `paidup_test_${randomBytes(6).toString("hex")}`;
    const client = await mysql.createConnection({
      uri: process.env.TEST_MYSQL_URL,
      multipleStatements: true,
      dateStrings: true,
    });
    await client.query(
      `create database ${name}; use ${name}; set sql_mode = concat(@@sql_mode, ',ANSI_QUOTES')`,
    );
    onTestFinished(() => client.query(`drop database ${name}`).then(() => client.end()));
    return {
      url: withUrl(process.env.TEST_MYSQL_URL, { pathname: name }),
      run: async (text) => (await client.query(text))[0],
    };
  },
};

const toSql = (value) =>
  typeof value === "string" ? `'${value.replaceAll("'", "''")}'` : String(value ?? null);

/** On MySQL too, the tests' own SQL quotes names with double quotes. */
export async function createAppDatabase(dialect, skip, ddl) {
  const { url, run } = await OPENERS[dialect](skip);
  await run(ddl);
  const insert = (table, row) =>
    run(
      `insert into ${table} (${Object.keys(row).map((name) => `"${name}"`)}) values (${Object.values(row).map(toSql)})`,
    );
  return { url, run, insert };
}

/** Drafts the app's section, and runs its query. */
export async function draftFor({ url }, { plans = PLANS, ask = undefined, ...choices } = {}) {
  const catalog = parseConfig(JSON.stringify({ plans })).catalogFor(0);
  const draft = await draftApp({ database: url, catalog, prices: PRICES, planValues: {}, choices, ask });
  const app = { ...draft, database: url, catalog, loadPrices: async () => PRICES };
  return { ...draft, preview: await previewApp(app, TEST_START) };
}

export const toSection = ({ query, fix, members, planValues }) => ({
  query,
  ...(fix && { fix: fix.length === 1 ? fix[0] : fix }),
  ...(members && { members }),
  ...(Object.keys(planValues).length > 0 && { planValues }),
});

/** Starts PaidUp on the app, and makes its first run. */
export async function watch(stripe, { url }, section, config = {}) {
  stripe.advance(HOUR);
  stripe.forgetEvents();
  const app = { ...section, database: url, settleSeconds: 0 };
  const harness = await createHarness({ plans: PLANS, ...config, app }, { stripe });
  await harness.reconcile();
  const found = async () =>
    (await harness.findings()).map(({ kind, account }) => `${kind} ${account}`).sort();
  async function fixAll() {
    for (const { id } of await harness.findings())
      await requestFix(harness.services, id, {}, asSupport("support@example.com"));
    await harness.work();
  }
  return { harness, found, fixAll };
}
