// A check that cannot fail proves nothing. Each fault here is planted in a copy of a database that passed.
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { withSnapshot } from "~db/snapshot";
import { vacuumInto } from "~db/sqlite/files";
import { newBooks } from "../../scripts/faults/books";
import { play } from "../../scripts/faults/play";
import { Rig } from "../../scripts/faults/harness";
import { flawsIn } from "../../scripts/faults/verify";
import { until } from "../../scripts/support/waiting";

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
  ["delete from overrides", /is not both stored and on the trail/],
];

test("the fault runs' checker passes a sound run, and catches each planted fault", {
  timeout: 240_000,
}, async () => {
  const [rig, books] = [new Rig(1), newBooks()];
  onTestFinished(() => rig.close());
  await rig.open("sqlite");
  const hasSomeOfEach = () =>
    books.accounts.size > 5 &&
    books.overrides.size > 0 &&
    [...books.accounts.values()].some(({ spends }) => spends.size > 0);
  const calm = { name: "calm", play: () => until("some of each", hasSomeOfEach) };
  expect((await play(rig, books, calm, {})).flaws).toEqual([]);

  for (const [index, [damage, flaw]] of PLANTED.entries()) {
    const copy = join(rig.folder, `planted-${index}.db`);
    vacuumInto(rig.databaseUrl, copy);
    new Sqlite(copy).exec(damage).close();
    expect((await withSnapshot(copy, (db) => flawsIn(db, books))).join("\n"), damage).toMatch(flaw);
  }
});
