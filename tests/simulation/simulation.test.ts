import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { isPostgresTestRun, newDatabaseUrl } from "../support/database";
import { SimTally, simulate } from "./index";

// A seed takes three times as long on PostgreSQL, so only the last one runs there.
const testOnSqlite = test.skipIf(isPostgresTestRun);

testOnSqlite("a simulation with webhooks only agrees with the oracle", async () => {
  const tally = new SimTally();
  expect((await simulate(4, tally, await newDatabaseUrl())).failure).toBeNull();
  expect(tally.counts.totals).toMatchObject({
    "seeds with webhooks only": 1,
    "second runs that changed nothing": 1,
    "accounts checked against the money": expect.any(Number),
  });
  expect(tally.counts.leaks["days compared"]).toBeGreaterThan(100);
});

testOnSqlite(
  "a simulation that loses webhooks agrees with the oracle, and is deterministic for its seed",
  async () => {
    const [first, second] = [new SimTally(), new SimTally()];
    const outcome = await simulate(5, first);
    expect(outcome.failure).toBeNull();
    expect(first.counts.faults["webhooks lost"]).toBeGreaterThan(0);

    expect(await simulate(5, second)).toEqual(outcome);
    expect(second.counts).toEqual(first.counts);
  },
);

test("a simulation with a watched app, the brake and catalog edits agrees with the oracle", async () => {
  const tally = new SimTally();
  expect((await simulate(112, tally, await newDatabaseUrl())).failure).toBeNull();
  expect(Object.keys(tally.counts.totals)).toEqual(
    expect.arrayContaining([
      "app rows with fields whose handler missed nothing",
      "catalog edits adopted at once",
      expect.stringMatching(/^entitlements compared after a held (run|catalog) is released$/),
    ]),
  );
});

test("the oracle and its inputs import nothing from the engine except the time units", () => {
  const folder = new URL("./", import.meta.url);
  const inside = (name) => readdirSync(new URL(name, folder)).map((file) => name + file);
  const files = [
    ...inside("oracle/"),
    ...inside("actions/"),
    "history.ts",
    "observe.ts",
    "catalog.ts",
    "../../app/demo/random.ts",
  ];
  const imports = files.flatMap(
    (file) => readFileSync(new URL(file, folder), "utf8").match(/"~[^"]+"/g) ?? [],
  );
  expect(new Set(imports)).toEqual(new Set(['"~/model/time"', '"~/demo/random"', '"~/demo/stripe"']));
});
