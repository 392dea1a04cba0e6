// @ts-nocheck
// PaidUp's connector for Node.js 20 or later. It needs the variable PAIDUP_CONNECTOR_SECRET.
// Run this file by itself, or mount handlePaidUp in your server before any body parser.
import { existsSync, readFileSync, realpathSync, renameSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { connector } from "paidup/sdk";
import { findByAny, toChanges, toRow } from "./shared.js";

// Each of PaidUp's columns, with your name for it. Remove those that you do not store. You can add quantity,
// period_end (or period_end_unix), addons, status, exempt, and used_FEATURE such as used_seats.
const FIELDS = {
  id: "id",
  email: "email",
  stripe_customer_id: "stripe_customer_id",
  plan: "plan",
};

// Change this to true to stop PaidUp from writing.
const READ_ONLY = false;

// As written, list, find and fix use a JSON list with one record for each account. Rewrite them for your store.
const FILE = "accounts.json";
const readAccounts = () => JSON.parse(readFileSync(FILE, "utf8"));
const idOf = (record) => String(record[FIELDS.id]);

// Page by id, since an offset skips a row when an earlier one is deleted between pages.
async function list({ cursor, limit }) {
  const page = readAccounts()
    .filter((record) => cursor === null || idOf(record) > cursor)
    .sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1))
    .slice(0, limit);
  return {
    data: page.map((record) => toRow(record, FIELDS)),
    next: page.length === limit ? idOf(page.at(-1)) : null,
  };
}

// Every value is text, and an email is in lower case.
async function find(query) {
  const records = await findByAny(query, FIELDS, (field, value) =>
    readAccounts().filter((record) => String(record[field]).toLowerCase() === value.toLowerCase()),
  );
  return records.map((record) => toRow(record, FIELDS));
}

async function fix(account) {
  const accounts = readAccounts().map((record) =>
    idOf(record) === account.id ? { ...record, ...toChanges(account, FIELDS) } : record,
  );
  writeFileSync(`${FILE}.new`, JSON.stringify(accounts, null, 2));
  renameSync(`${FILE}.new`, FILE);
}

const secret = process.env.PAIDUP_CONNECTOR_SECRET;
const handle = connector({ secret, list, find, fix: READ_ONLY ? undefined : fix });

export async function handlePaidUp(req, res) {
  if (req.method !== "POST") return res.writeHead(405).end();
  if (req.readableEnded) {
    console.error("Mount handlePaidUp before any body parser. The signature covers the exact bytes.");
    return res.writeHead(500).end();
  }
  const init = { method: "POST", headers: req.headers, body: Readable.toWeb(req), duplex: "half" };
  const response = await handle(new Request("http://localhost", init));
  res.writeHead(response.status, { "content-type": "application/json" }).end(await response.text());
}

const [, script = ""] = process.argv;
if (existsSync(script) && realpathSync(script) === fileURLToPath(import.meta.url)) {
  const server = createServer((req, res) => handlePaidUp(req, res).catch(() => res.destroy()));
  server.listen(process.env.PAIDUP_CONNECTOR_PORT ?? 8787, "127.0.0.1", () =>
    console.log(`PaidUp's connector is at http://127.0.0.1:${server.address().port}/`),
  );
}
