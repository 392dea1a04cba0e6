import { expect, test } from "vitest";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { hashAuditEntry, verifyChain } from "~/platform/audit/chain";
import { readAuditTrail } from "~/platform/audit/trail";
import { failInserts } from "../support/database";
import { createHarness } from "../support/harness";

async function withTrail() {
  const harness = await createHarness();
  const { services } = harness;
  harness.customer("ada");
  await harness.deliver();
  const grant = (reason, actor = "sam@example.com") =>
    createOverride(
      services,
      "ada",
      { effect: "grant", plan: "pro", reason, expiresAt: toIso(harness.clock.now() + DAY) },
      actor,
    );
  await revokeOverride(services, (await grant("Ticket 1")).id, { reason: "Done" }, "sam@example.com");
  await grant("Ticket 2: naïve \ud800", "half \ud800 a pair");
  await harness.runFor(2 * DAY);

  const entries = [];
  for await (const entry of readAuditTrail(services.db.read)) entries.push(entry);
  return { harness, entries, grant, db: services.db };
}

test("each action is recorded with its before and after, and without the customer's email", async () => {
  const { entries } = await withTrail();
  expect(entries.map(({ action }) => action)).toEqual([
    "override.granted",
    "override.revoked",
    "override.granted",
    "override.expired",
  ]);
  expect(entries[0].details).toMatchObject({
    reason: "Ticket 1",
    before: { plan: "free" },
    after: { plan: "pro" },
  });
  expect(JSON.stringify(entries)).not.toContain("ada@example.com");
  expect(await verifyChain(entries)).toEqual({ intact: true, entries: 4, head: entries[3].hash });
});

test("the database refuses to change or remove an entry", async () => {
  const { db } = await withTrail();
  await expect(db.write((tx) => tx.updateTable("audit").set({ actor: "x" }).execute())).rejects.toThrow(
    "append-only",
  );
  await expect(db.write((tx) => tx.deleteFrom("audit").execute())).rejects.toThrow("append-only");
});

test("an action is rolled back if its audit entry cannot be written", async () => {
  const { harness, db, grant } = await withTrail();
  await failInserts(db, "audit");
  await expect(grant("Ticket 3")).rejects.toThrow("disk");
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("verification names an edited, rehashed or removed entry, and a head hash shows a removed tail", async () => {
  const { entries } = await withTrail();
  const edited = { ...entries[1], actor: "someone else" };
  const problemIn = async (trail, head = undefined) => (await verifyChain(trail, head)).problem;
  expect(await problemIn(entries.with(1, edited))).toMatch("Entry 2 was changed");
  expect(await problemIn(entries.with(1, { ...edited, hash: hashAuditEntry(edited) }))).toMatch(
    "Entry 3 does not follow",
  );
  expect(await problemIn(entries.toSpliced(1, 1))).toMatch("Entry 2 is missing");
  expect(await problemIn(entries.slice(0, 3), entries[3].hash)).toMatch("cut short");
  expect(await problemIn(entries, entries[1].hash)).toBeUndefined();
});
