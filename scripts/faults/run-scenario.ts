import { sum } from "~/model/collections";
import { withSnapshot } from "~db/open";
import { pollUntil } from "../support/waiting";
import { FaultClient } from "./client";
import type { ExpectedState } from "./expected-state";
import type { FaultHarness } from "./harness";
import { FaultLoad } from "./load";
import type { FaultScenario, ScenarioSize } from "./scenario";
import { verifyExpectedState } from "./verify";

type ScenarioResult = { events: number; spends: number; summary: string; errors: string[] };

const countSpends = (expected: ExpectedState) =>
  sum([...expected.accounts.values()].map(({ spends }) => spends.size));

/**
 * Runs one scenario under load, waits until PaidUp is idle, and verifies the database against all of the
 * expected state so far.
 */
export async function runScenario(
  harness: FaultHarness,
  expected: ExpectedState,
  scenario: FaultScenario,
  size: ScenarioSize,
): Promise<ScenarioResult> {
  const before = { events: expected.events.size, spends: countSpends(expected) };
  const client = new FaultClient(harness);
  const load = new FaultLoad(harness, client, expected);
  const summary = await scenario.run({ harness, client, load, size }).catch(async (error) => {
    client.close();
    await load.stop().catch(() => {});
    throw error;
  });
  await load.stop();

  await pollUntil("the jobs and runs to end", () => isIdle(harness, client));
  // Verify before the final run, because the run would repair any errors.
  const errors = await withSnapshot(harness.databaseUrl, (db) => verifyExpectedState(db, expected));
  errors.push(...(await verifyFinalRun(client)));
  errors.push(
    ...harness.processes.flatMap(({ crashes }) =>
      crashes.map((log) => `A process exited unexpectedly:\n${log}`),
    ),
  );

  const events = expected.events.size - before.events;
  if (events === 0) errors.push("No event was accepted.");
  return { events, spends: countSpends(expected) - before.spends, summary, errors };
}

/** The status API's `busy` excludes jobs that are waiting for a retry, so the database is checked too. */
async function isIdle(harness: FaultHarness, client: FaultClient): Promise<boolean> {
  const waiting = await withSnapshot(harness.databaseUrl, async (db) => [
    ...(await db.selectFrom("jobs").select("seq").where("attempts", ">", 0).limit(1).execute()),
    ...(await db.selectFrom("events").select("seq").where("state", "=", "pending").limit(1).execute()),
    ...(await db.selectFrom("runs").select("seq").where("state", "=", "running").limit(1).execute()),
  ]);
  return waiting.length === 0 && (await client.api("/status")).busy === 0;
}

async function verifyFinalRun(client: FaultClient): Promise<string[]> {
  const { id } = await client.withRetries(() => client.api("/reconciliations", {}));
  const { state, error } = await pollUntil("the last run", async () => {
    const run = await client.api(`/reconciliations/${id}`);
    return run.state && run.state !== "running" ? run : null;
  });
  return state === "done" ? [] : [`The final run, with no fault injected, ended as ${state}. ${error ?? ""}`];
}
