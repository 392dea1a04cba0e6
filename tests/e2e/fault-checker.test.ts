// Proves that the fault checker can fail: each fault is planted in a copy of a database that passed.
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { withSnapshot } from "~db/open";
import { vacuumInto } from "~db/sqlite/files";
import { newExpectedState } from "../../scripts/faults/expected-state";
import { FaultHarness } from "../../scripts/faults/harness";
import { runScenario } from "../../scripts/faults/run-scenario";
import { verifyExpectedState } from "../../scripts/faults/verify";
import { pollUntil } from "../../scripts/support/waiting";

const PAID = "(select min(id) from events where type = 'invoice.paid')";
const ANY_GRANT = "(select min(seq) from credit_entries where kind = 'grant')";

const PLANTED = [
  [`delete from events where id = ${PAID}`, /200s, and 0 were stored/],
  [`delete from deliveries where event_id = ${PAID}`, /200s, and 0 were stored/],
  [`update events set state = 'pending' where id = ${PAID}`, /is pending/],
  [
    `insert into event_attempts (event_id, at, trigger, state, message) values (${PAID}, 0, 'retry', 'processed', '')`,
    /took effect 2 times/,
  ],
  ["update entitlements set plan = 'free'", /has free, and pays for pro/],
  ["update entitlements set version = version + 1", /is at version/],
  [
    `insert into credit_entries (account_id, at, kind, key, amount, balance)
     select account_id, at, kind, key, amount, balance from credit_entries where seq = ${ANY_GRANT}`,
    /was granted credits/,
  ],
  [
    "drop trigger credit_entries_no_delete; delete from credit_entries where kind = 'spend'",
    /spends are not those/,
  ],
  ["update credit_lots set remaining = remaining + 1", /should have \d+ credits/],
  ["drop trigger audit_no_update; update audit set actor = 'someone' where seq = 1", /Entry 1 was changed/],
  ["delete from overrides", /is not stored, or does not have exactly one audit entry/],
];

test("the fault checker passes a correct run, and catches each planted fault", {
  timeout: 240_000,
}, async () => {
  const [harness, expected] = [new FaultHarness(1), newExpectedState()];
  onTestFinished(() => harness.close());
  await harness.open("sqlite");
  const hasSomeOfEach = () =>
    expected.accounts.size > 5 &&
    expected.overrides.size > 0 &&
    [...expected.accounts.values()].some(({ spends }) => spends.size > 0);
  const noFault = { name: "no fault", run: () => pollUntil("some of each", hasSomeOfEach) };
  expect((await runScenario(harness, expected, noFault, {})).errors).toEqual([]);

  for (const [index, [corruption, pattern]] of PLANTED.entries()) {
    const copy = join(harness.folder, `planted-${index}.db`);
    vacuumInto(harness.databaseUrl, copy);
    new Sqlite(copy).exec(corruption).close();
    expect(
      (await withSnapshot(copy, (db) => verifyExpectedState(db, expected))).join("\n"),
      corruption,
    ).toMatch(pattern);
  }
});
