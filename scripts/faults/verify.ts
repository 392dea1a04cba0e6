// Compares an idle database with the expected state. Reads the tables directly, and uses none of the settle
// code.
import { groupBy, indexBy, sum } from "~/model/collections";
import { verifyChain } from "~/platform/audit/chain";
import { readAuditTrail } from "~/platform/audit/trail";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import type { Sql } from "~db/database";
import type { ExpectedState } from "./expected-state";
import { FAULTS_CREDITS_PER_PAYMENT } from "./harness";

/** Returns one message for each discrepancy. */
export async function verifyExpectedState(db: Sql, expected: ExpectedState): Promise<string[]> {
  const errors: string[] = [];
  for (const check of [verifyEvents, verifyAccess, verifyLedger, verifyAuditTrail])
    for await (const error of check(db, expected)) errors.push(error);
  return errors;
}

async function* verifyEvents(db: Sql, expected: ExpectedState) {
  const events = indexBy(
    await db.selectFrom("events").select(["id", "type", "state"]).execute(),
    ({ id }) => id,
  );
  const accepted = db
    .selectFrom("deliveries")
    .select("event_id")
    .where("outcome", "in", ["accepted", "duplicate"]);
  const deliveries = groupBy(await accepted.execute(), ({ event_id }) => event_id);
  const processed = db.selectFrom("event_attempts").select("event_id").where("state", "=", "processed");
  const effects = groupBy(await processed.execute(), ({ event_id }) => event_id);

  for (const [id, acknowledged] of expected.events) {
    const event = events.get(id);
    // Counting deliveries reveals a lost delivery even if a retry or a run has since restored the event.
    const stored = event ? (deliveries.get(id)?.length ?? 0) : 0;
    if (stored < acknowledged) yield `Event ${id} got ${acknowledged} 200s, and ${stored} were stored.`;
    if (!event || (event.state === "ignored" && !REQUIRED_EVENT_TYPES.includes(event.type))) continue;
    const times = effects.get(id)?.length ?? 0;
    if (times !== 1 || event.state !== "processed")
      yield `Event ${id} is ${event.state}, and took effect ${times} times.`;
  }
}

async function* verifyAccess(db: Sql, expected: ExpectedState) {
  const now = await db.selectFrom("entitlements").select(["account_id", "plan", "version"]).execute();
  const changes = await db
    .selectFrom("entitlement_changes")
    .select(["account_id", "after"])
    .orderBy("version")
    .execute();
  const [entitlements, histories] = [
    indexBy(now, (row) => row.account_id),
    groupBy(changes, (row) => row.account_id),
  ];

  for (const [id, { subscriptions, everCanceled }] of expected.accounts) {
    const { plan = "free", version = 0 } = entitlements.get(id) ?? {};
    const due = subscriptions.length > 0 ? "pro" : "free";
    if (plan !== due) yield `${id} has ${plan}, and pays for ${due}.`;

    const hadPro = (histories.get(id) ?? []).map(({ after }) => JSON.parse(after).plan === "pro");
    if (hadPro.length !== version)
      yield `${id} is at version ${version}, with ${hadPro.length} in its history.`;
    if (!everCanceled && hadPro.some((had, index) => !had && hadPro[index - 1]))
      yield `${id} lost its plan for a while, though it never canceled.`;
  }
}

async function* verifyLedger(db: Sql, expected: ExpectedState) {
  const all = await db.selectFrom("credit_entries").selectAll().orderBy("seq").execute();
  const ledgers = groupBy(all, ({ account_id }) => account_id);
  const lots = groupBy(
    await db.selectFrom("credit_lots").selectAll().execute(),
    ({ account_id }) => account_id,
  );

  for (const [id, { payments, spends }] of expected.accounts) {
    const entries = ledgers.get(id) ?? [];
    const grants = entries.filter(({ kind }) => kind === "grant").length;
    if (grants !== payments) yield `${id} paid ${payments} times, and was granted credits ${grants} times.`;
    const spent = entries.flatMap(({ spend_key }) => spend_key ?? []).sort();
    if (String(spent) !== String([...spends.keys()].sort()))
      yield `${id}'s spends are not those that got a 200.`;

    const due = payments * FAULTS_CREDITS_PER_PAYMENT - sum([...spends.values()]);
    const shown = entries.at(-1)?.balance ?? 0;
    const spendable = sum(lots.get(id)?.map(({ remaining }) => remaining) ?? []);
    if (shown !== due || spendable !== due)
      yield `${id} should have ${due} credits; it shows ${shown} and can spend ${spendable}.`;
    if (
      entries.some(
        ({ amount, balance }, index) =>
          balance < 0 || balance !== (entries[index - 1]?.balance ?? 0) + amount,
      )
    )
      yield `${id}'s ledger does not add up.`;
  }
}

async function* verifyAuditTrail(db: Sql, expected: ExpectedState) {
  const result = await verifyChain(readAuditTrail(db));
  if (!result.intact) yield result.problem;

  const granted = db.selectFrom("audit").select("subject").where("action", "=", "override.granted");
  const entries = groupBy(await granted.execute(), ({ subject }) => subject);
  const stored = new Set((await db.selectFrom("overrides").select("id").execute()).map(({ id }) => id));
  for (const id of new Set([...expected.overrides, ...stored])) {
    if (!stored.has(id) || entries.get(id)?.length !== 1)
      yield `Override ${id} is not stored, or does not have exactly one audit entry.`;
  }
}
