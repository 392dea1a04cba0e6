import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { FIRST_PREVIOUS_HASH, hashOf, verifyChain } from "~/platform/audit/chain";
import { readExport as readAuditExport } from "~/platform/audit/export-file";
import { parseConfig } from "~/platform/config/config";
import { isRefusal } from "~/model/refusal";
import { readExport } from "~/reconcile/scan/export";
import { workbook } from "./workbook";
import { configText, temporaryFolder } from "../../support/harness";
import { damaged, runs, spliced } from "../../support/fuzz";

/** Null for a refusal. Any other error fails the test. */
async function unlessRefused(work) {
  try {
    return await work();
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return null;
  }
}

test("a damaged config is read, or refused with a line", () => {
  const example = (page) => /```yaml\n([^`]+)```/.exec(readFileSync(`docs/${page}.md`, "utf8"))[1];
  const text = ["configuration", "watch", "alerts", "sources"].map(example).join("\n");
  const env = Object.fromEntries(
    [...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, "https://example.com/a"]),
  );
  env.APP_DATABASE_URL = "app.db";
  expect(parseConfig(text, env).catalogFor(0).plans).not.toEqual([]);

  const filled = parse(text.replace(/\$\{(\w+)\}/g, (_, name) => env[name]));
  const texts = fc.oneof(
    spliced(Buffer.from(text)).map(String),
    damaged([filled]).map((value) => JSON.stringify(value)),
  );
  fc.assert(
    fc.property(texts, (damage) => {
      try {
        parseConfig(damage, env).catalogFor(0);
      } catch (error) {
        expect(error).toMatchObject({
          name: "Refusal",
          message: expect.stringMatching(/^paidup.yaml, line \d+: /),
        });
      }
    }),
    runs(400),
  );
});

test("a damaged export of users is refused, or gives only plans that exist", async () => {
  const catalog = parseConfig(configText()).catalogFor(0);
  const users = [
    { id: "1", email: "ada@example.com", plan: "pro" },
    { id: "2", email: "bob@example.com", plan: "free" },
  ];
  const rows = [Object.keys(users[0]), ...users.map(Object.values)];
  const files = [
    rows.join("\n"),
    JSON.stringify(users),
    users.map((user) => JSON.stringify(user)).join("\n"),
    workbook({ Users: rows }),
  ].map((file) => Buffer.from(file));
  const read = (bytes) => readExport(bytes, { catalog, chosen: {}, planValues: {} });
  for (const file of files) expect((await read(file)).rows).toMatchObject(users);

  const damages = fc.oneof(
    ...files.map(spliced),
    damaged([users]).map((value) => Buffer.from(JSON.stringify(value))),
  );
  await fc.assert(
    fc.asyncProperty(damages, async (bytes) => {
      for (const { plan } of (await unlessRefused(() => read(bytes)))?.rows ?? [])
        expect(["free", "pro", null]).toContain(plan);
    }),
    runs(400),
  );
});

test("an export of the audit trail verifies against its head only while its entries are unchanged", async () => {
  const entries = [];
  for (const seq of [1, 2, 3]) {
    const previousHash = entries.at(-1)?.hash ?? FIRST_PREVIOUS_HASH;
    const act = { seq, at: "2026-03-10T09:00:00.000Z", actor: "ada", action: "account.noted", account: "a" };
    const entry = { ...act, subject: null, details: { reason: "Why" }, previousHash };
    entries.push({ ...entry, hash: hashOf(entry) });
  }
  const file = join(temporaryFolder(), "trail.jsonl");
  const verifies = async (bytes) => {
    writeFileSync(file, bytes);
    return (await unlessRefused(() => verifyChain(readAuditExport(file), entries[2].hash)))?.intact ?? false;
  };
  const original = Buffer.from(entries.map((entry) => JSON.stringify(entry)).join("\n"));
  expect(await verifies(original)).toBe(true);

  const withoutSpace = (bytes) => String(bytes).replace(/\s/g, "");
  await fc.assert(
    fc.asyncProperty(spliced(original), async (bytes) => {
      if (await verifies(bytes)) expect(withoutSpace(bytes)).toBe(withoutSpace(original));
    }),
    runs(300),
  );
});
