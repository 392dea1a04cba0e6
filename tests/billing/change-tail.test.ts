import { expect, test } from "vitest";
import { ChangeTail } from "~/billing/enforcement/change-tail";
import { openTestDatabase } from "../support/database";

test("a change whose sequence number commits late is read exactly once, even if it began before the tail started", async () => {
  const db = await openTestDatabase();
  const commit = (seq) => {
    const row = { seq, account_id: `a${seq}`, version: 1, at: 0, cause: "{}", after: "{}", standing: "{}" };
    return db.write((tx) => tx.insertInto("entitlement_changes").values(row).execute());
  };
  await commit(2);
  const tail = await ChangeTail.fromNow(db.read);
  const readAfter = async (...numbers) => {
    for (const seq of numbers) await commit(seq);
    return (await tail.read()).changes.map(({ account }) => account);
  };
  expect([await readAfter(), await readAfter(5), await readAfter(1, 3, 6), await readAfter()]).toEqual([
    [],
    ["a5"],
    ["a1", "a3", "a6"],
    [],
  ]);
  await expect(readAfter(10_000)).rejects.toThrow("unaccounted for");
});
