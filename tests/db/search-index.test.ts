import { readFileSync } from "node:fs";
import fc from "fast-check";
import { CompiledQuery, sql } from "kysely";
import { expect, onTestFinished, test } from "vitest";
import { erasePerson } from "~/admin/privacy/erase";
import { saveAccount } from "~/billing/accounts/accounts";
import { searchKey } from "~/model/text";
import { searchRecords } from "~/reports/search";
import { findBySubstring } from "~/reports/search-substring";
import { findIdSpellings } from "~db/id-spellings";
import { insertAll } from "~db/insert";
import { indexNextBatch } from "~db/sqlite/trigrams";
import { hasSearchIndex, lowerAscii } from "~db/text";
import { isPostgresTestRun, newPostgresUrl, openTestDatabase } from "../support/database";
import { createHarness } from "../support/harness";
import { queryPostgres, runOnPostgresServer } from "../support/postgres";
import { seedDatabase } from "../ui/support";

async function indexAll(db) {
  while (await indexNextBatch(db));
}

/** The database's plan for each query of `work`. */
async function explainQueries(db, work) {
  const queries = [];
  let last = null;
  const recording = db.withPlugin({
    transformQuery({ node, queryId }) {
      last = db.getExecutor().compileQuery(node, queryId);
      return node;
    },
    async transformResult({ result }) {
      queries.push(last);
      return result;
    },
  });
  await work(Object.assign(recording, { engine: db.engine }));
  const plans = [];
  for (const { sql: text, parameters } of queries.filter((query) => /^\s*select/.test(query.sql))) {
    const explain = isPostgresTestRun ? "explain" : "explain query plan";
    const { rows } = await db.executeQuery(CompiledQuery.raw(`${explain} ${text}`, parameters));
    plans.push(rows.map((row) => row.detail ?? row["QUERY PLAN"]).join("\n"));
  }
  return plans.join("\n");
}

const NAMES = [
  ...["Émile Straße", "ΟΔΥΣΣΕΥΣ", "İpek", "李明", "Zoë 🙂", "100% sure!", "a_b", "axb"],
  ...["O'Neil", 'The "Best" OR NOT', "back\\slash", "star* (x) ^y"],
];
const TEXTS = [
  ...[
    "ÉMILE",
    "emile",
    "ße",
    "Οδυσσευς",
    "İp",
    "李",
    "李明",
    "明",
    "🙂",
    "ë 🙂",
    "%",
    "0% s",
    "!",
    "_",
    "a_b",
    "a%b",
  ],
  ...[
    "'",
    "o'n",
    '"',
    '"best" or',
    "NOT",
    "\\",
    "k\\s",
    "r* (",
    "^y",
    "user_",
    "R_20",
    "user_2099",
    "zzz",
    "q",
  ],
];

test("a search finds exactly the rows that contain its text, before and after they are indexed", async () => {
  const { db } = await seedDatabase({});
  // More rows than a search reads in order, with the names at the end.
  const rows = [...Array(2100).fill("plain"), ...NAMES].map((name, n) => ({ n, key: searchKey(name) }));
  const accounts = rows.map(({ n, key }) => ({ id: `User_${n}`, name_key: key, created_at: 0 }));
  const facts = rows.map(({ n, key }) => ({
    ...{ id: `cus_${n}`, payer: `cus_${n}`, search_text: `\n${key}` },
    ...{ kind: "customer", body: "{}", unfinished: 0, true_at: 0, known_at: 0 },
  }));
  await db.write(async (tx) => {
    await insertAll(tx, "accounts", accounts);
    await insertAll(tx, "facts", facts);
  });
  async function expectExactResults(texts) {
    for (const text of texts) {
      const has = (value) => value.includes(searchKey(text));
      const expected = [
        ...accounts.flatMap(({ id, name_key }) => (has(lowerAscii(id)) || has(name_key) ? id : [])).sort(),
        ...facts.flatMap(({ id, search_text }) => (has(search_text) ? id : [])).sort(),
      ];
      const found = await findBySubstring(db.read, text, "");
      expect([...found.accounts, ...found.payers], text).toEqual(expected.slice(0, 50));
      expect(found.next !== null, text).toBe(expected.length > 50);
    }
  }
  await expectExactResults(["ÉMILE", "李"]);
  await indexAll(db);
  await expectExactResults(TEXTS);

  // A sigma that ends the text need not end the word, and an id keeps its capitals.
  expect((await searchRecords(db.read, "ΟΔΥΣ")).people).toMatchObject([
    { account: "User_2101" },
    { payer: "cus_2101", match: { reason: "stripe_name" } },
  ]);
  await db.write((tx) => insertAll(tx, "accounts", [{ id: "org/Ørsted-Жук", created_at: 0 }]));
  await indexAll(db);
  for (const text of ["Ørsted", "ØRS", "Жу"])
    expect((await findBySubstring(db.read, text, "")).accounts, text).toEqual(["org/Ørsted-Жук"]);

  accounts.at(-1).name_key = "quentin";
  facts.at(-1).search_text = "\nquentin";
  await db.write(async (tx) => {
    await tx.updateTable("accounts").set(accounts.at(-1)).where("id", "=", accounts.at(-1).id).execute();
    await tx.updateTable("facts").set(facts.at(-1)).where("id", "=", facts.at(-1).id).execute();
  });
  await expectExactResults(["quentin", "star"]);
  await indexAll(db);
  await expectExactResults(["quentin", "star"]);

  if (isPostgresTestRun) await db.write((tx) => sql`analyze accounts, facts`.execute(tx));
  else
    await db.write((tx) =>
      sql`insert into search_payers_index (search_payers_index, rank) values ('integrity-check', 1)`.execute(
        tx,
      ),
    );
  const plans = await explainQueries(db.read, (recording) => findBySubstring(recording, "quentin", ""));
  const indexes = isPostgresTestRun
    ? ["Index Scan on accounts_trigrams", "Index Scan on facts_trigrams"]
    : ["search_accounts_index VIRTUAL TABLE INDEX 0:M", "search_payers_index VIRTUAL TABLE INDEX 0:M"];
  for (const index of indexes) expect(plans).toContain(index);
  expect(plans).not.toMatch(/SCAN (accounts|facts)\b|Seq Scan on (accounts|facts)/);
});

test.skipIf(isPostgresTestRun)(
  "an erasure removes a person's trigrams from the file, also of an earlier name",
  async () => {
    const harness = await createHarness();
    const { services, stripe } = harness;
    stripe.customers.create({ name: "Жанна", email: "z@example.com", metadata: { account_id: "1" } });
    await harness.deliver(stripe.takeEvents());
    await saveAccount(services, "1", { name: "Ωμέγα", email: "z@example.com" }, "api");
    await saveAccount(services, "2", { name: "Գոհար" }, "api");
    await indexAll(services.db);
    await saveAccount(services, "1", { name: "Other" }, "api");
    await erasePerson(services, { account: "1" }, { reason: "Asked to" }, "admin");
    await harness.close();

    // The index stores only what a trigram does not share with the one before it, so its last letters are sought.
    const file = readFileSync(harness.databaseUrl);
    const pairs = ["жа", "ан", "нн", "на", "μέ", "έγ", "γα", "ոհ"];
    expect(pairs.filter((pair) => file.includes(pair))).toEqual(["ոհ"]);
  },
);

test.runIf(isPostgresTestRun)(
  "a role that cannot use pg_trgm searches without it, until it can",
  async () => {
    const role = `searcher_${process.pid}`;
    await runOnPostgresServer(`create role ${role} login`);
    onTestFinished(() => runOnPostgresServer(`drop role ${role}`));
    const url = await newPostgresUrl();
    // PaidUp needs the right to create its schema, so it is the extension's place that is denied here.
    const database = new URL(url).pathname.slice(1);
    await queryPostgres(
      url,
      `grant create on database ${database} to ${role};
    create schema "Their extensions"; create extension pg_trgm schema "Their extensions"`,
    );
    const asRole = Object.assign(new URL(url), { username: role }).href;

    const db = await openTestDatabase(asRole);
    await db.write((tx) => insertAll(tx, "accounts", [{ id: "ada", name_key: "lovelace", created_at: 0 }]));
    expect(await hasSearchIndex(db.read)).toBe(false);
    expect((await findBySubstring(db.read, "Love", "")).accounts).toEqual(["ada"]);

    await queryPostgres(url, `grant usage on schema "Their extensions" to ${role}`);
    const { read } = await openTestDatabase(asRole);
    expect(await hasSearchIndex(read)).toBe(true);
    expect((await findBySubstring(read, "Love", "")).accounts).toEqual(["ada"]);
  },
);

test("an id is found in any capitals, whole or by its start", async () => {
  const text = fc.string({ unit: fc.constantFrom(..."aAbB_1é🙂\uffee"), minLength: 1, maxLength: 4 });
  const ids = [...new Set(fc.sample(text, { numRuns: 1500, seed: 1 }))].sort((a, b) =>
    Buffer.compare(Buffer.from(a), Buffer.from(b)),
  );
  const { db } = await seedDatabase({});
  await db.write((tx) =>
    insertAll(
      tx,
      "accounts",
      ids.map((id) => ({ id, created_at: 0 })),
    ),
  );
  await fc.assert(
    fc.asyncProperty(text, fc.boolean(), async (text, isShortened) => {
      const matches = (id) => (isShortened ? id.startsWith(lowerAscii(text)) : id === lowerAscii(text));
      expect(await findIdSpellings(db.read, "accounts", { text, isShortened }, 100)).toEqual(
        ids.filter((id) => matches(lowerAscii(id))).slice(0, 100),
      );
    }),
  );
});
