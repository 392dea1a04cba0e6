import fc from "fast-check";
import { expect, test } from "vitest";
import { insertAll, insertNew, upsertAll } from "~db/insert";
import { openTestDatabase } from "../support/database";

test("any text and bytes come back as they were written, in order", async () => {
  const db = await openTestDatabase();
  const text = fc.oneof(fc.string({ unit: "grapheme" }), fc.constantFrom("", "NULL", '{"a,\\}', "\\x00"));
  const rows = fc.array(
    fc.record({ body: fc.uint8Array().map(Buffer.from), headers: text, message: fc.option(text) }),
    { maxLength: 5 },
  );
  const roundTrip = fc.asyncProperty(rows, (generated) =>
    db.write(async (tx) => {
      const payloads = generated.map(({ body, headers }, n) => ({ event_id: `evt_${n}`, body, headers }));
      await insertAll(tx, "event_payloads", payloads);
      await insertAll(
        tx,
        "deliveries",
        generated.map(({ message }) => ({
          at: 2 ** 52,
          outcome: "accepted",
          bytes: 0,
          message: message ?? undefined,
        })),
      );
      expect(
        await tx
          .selectFrom("event_payloads")
          .select(["event_id", "body", "headers"])
          .orderBy("event_id")
          .execute(),
      ).toEqual(payloads);
      expect(await tx.selectFrom("deliveries").select(["at", "message"]).orderBy("seq").execute()).toEqual(
        generated.map(({ message }) => ({ at: 2 ** 52, message })),
      );
      for (const table of ["event_payloads", "deliveries"]) await tx.deleteFrom(table).execute();
    }),
  );
  await fc.assert(roundTrip, { seed: 1, numRuns: 40 });
});

test("a row with an existing key is skipped, replaced, or replaced only by a lower value", async () => {
  const db = await openTestDatabase();
  const accounts = (...pairs) => pairs.map(([id, created_at]) => ({ id, created_at }));
  const options = { key: ["id"], set: ["created_at"] };
  await db.write(async (tx) => {
    await insertAll(tx, "accounts", accounts(["a", 5], ["b", 5]));
    expect(await insertNew(tx, "accounts", accounts(["a", 1], ["c", 5], ["c", 1], ["d", 5]), "id")).toEqual(
      new Set(["c", "d"]),
    );
    await upsertAll(tx, "accounts", accounts(["a", 9], ["b", 1]), { ...options, lower: "created_at" });
    await upsertAll(tx, "accounts", accounts(["d", 9]), options);
  });
  expect(await db.read.selectFrom("accounts").select(["id", "created_at"]).orderBy("id").execute()).toEqual(
    accounts(["a", 5], ["b", 1], ["c", 5], ["d", 9]),
  );
});
