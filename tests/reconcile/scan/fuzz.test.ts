import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { FIRST_PREVIOUS_HASH, hashAuditEntry, verifyChain } from "~/platform/audit/chain";
import { readAuditExportFile as readAuditExport } from "~/platform/audit/export-file";
import { parseConfig } from "~/platform/config/config";
import { isAppError } from "~/platform/errors";
import { readUserExport } from "~/reconcile/scan/users/export";
import { fuzzOptions, withMutatedValues, withSplicedBytes } from "../../support/fuzz";
import { buildTestConfigText, temporaryFolder } from "../../support/harness";
import { workbook } from "./workbook";

/** Returns null if `work` throws an AppError. Any other error fails the test. */
async function nullOnAppError(work) {
  try {
    return await work();
  } catch (error) {
    if (!isAppError(error)) throw error;
    return null;
  }
}

test("a corrupted config is parsed, or rejected with a line number", () => {
  const example = (page) => /```yaml\n([^`]+)```/.exec(readFileSync(`docs/${page}.md`, "utf8"))[1];
  const text = ["reference/configuration", "reference/watched-app", "reference/alerts", "reference/senders"]
    .map(example)
    .join("\n");
  const env = Object.fromEntries(
    [...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, "https://example.com/a"]),
  );
  env.APP_DATABASE_URL = "app.db";
  expect(parseConfig(text, env).catalogFor(0).plans).not.toEqual([]);

  const filled = parse(text.replace(/\$\{(\w+)\}/g, (_, name) => env[name]));
  const texts = fc.oneof(
    withSplicedBytes(Buffer.from(text)).map(String),
    withMutatedValues([filled]).map((value) => JSON.stringify(value)),
  );
  fc.assert(
    fc.property(texts, (mutatedText) => {
      try {
        parseConfig(mutatedText, env).catalogFor(0);
      } catch (error) {
        expect(error).toMatchObject({
          name: "AppError",
          message: expect.stringMatching(/^paidup.yaml, line \d+: /),
        });
      }
    }),
    fuzzOptions(400),
  );
});

test("a corrupted export of users is rejected, or gives only plans that exist", async () => {
  const catalog = parseConfig(buildTestConfigText()).catalogFor(0);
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
  const read = (bytes) => readUserExport(bytes, { catalog, chosen: {}, planValues: {} });
  for (const file of files) expect((await read(file)).rows).toMatchObject(users);

  const mutatedFiles = fc.oneof(
    ...files.map(withSplicedBytes),
    withMutatedValues([users]).map((value) => Buffer.from(JSON.stringify(value))),
  );
  await fc.assert(
    fc.asyncProperty(mutatedFiles, async (bytes) => {
      for (const { plan } of (await nullOnAppError(() => read(bytes)))?.rows ?? [])
        expect(["free", "pro", null]).toContain(plan);
    }),
    fuzzOptions(400),
  );
});

test("an export of the audit trail verifies against its head only while its entries are unchanged", async () => {
  const entries = [];
  for (const seq of [1, 2, 3]) {
    const previousHash = entries.at(-1)?.hash ?? FIRST_PREVIOUS_HASH;
    const fields = {
      seq,
      at: "2026-03-10T09:00:00.000Z",
      actor: "ada",
      action: "account.noted",
      account: "a",
    };
    const entry = { ...fields, subject: null, details: { reason: "Why" }, previousHash };
    entries.push({ ...entry, hash: hashAuditEntry(entry) });
  }
  const file = join(temporaryFolder(), "trail.jsonl");
  const verifies = async (bytes) => {
    writeFileSync(file, bytes);
    return (await nullOnAppError(() => verifyChain(readAuditExport(file), entries[2].hash)))?.intact ?? false;
  };
  const original = Buffer.from(entries.map((entry) => JSON.stringify(entry)).join("\n"));
  expect(await verifies(original)).toBe(true);

  // PowerShell drops the last zeros of a time, which leaves it the same time.
  const normalized = (bytes) =>
    String(bytes)
      .replace(/\s/g, "")
      .replace(/:00(\.0{1,2})?Z/g, ":00.000Z");
  await fc.assert(
    fc.asyncProperty(withSplicedBytes(original), async (bytes) => {
      if (await verifies(bytes)) expect(normalized(bytes)).toBe(normalized(original));
    }),
    fuzzOptions(300),
  );
});
