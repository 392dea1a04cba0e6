import { sum } from "~/model/collections";
import { withSnapshot } from "~db/snapshot";
import { until } from "../support/waiting";
import type { Books } from "./books";
import { Client } from "./client";
import { Load } from "./load";
import type { Rig } from "./harness";
import type { Scenario, Size } from "./scenario";
import { flawsIn } from "./verify";

export type Outcome = { events: number; spends: number; seen: string; flaws: string[] };

const spendsIn = (books: Books) => sum([...books.accounts.values()].map(({ spends }) => spends.size));

/** Plays one scenario under load, lets PaidUp come to rest, and checks all that the books hold so far. */
export async function play(rig: Rig, books: Books, scenario: Scenario, size: Size): Promise<Outcome> {
  const before = { events: books.events.size, spends: spendsIn(books) };
  const client = new Client(rig);
  const load = new Load(rig, client, books);
  const seen = await scenario.play({ rig, client, load, size }).catch(async (error) => {
    client.close();
    await load.stop().catch(() => {});
    throw error;
  });
  await load.stop();

  await until("the jobs and runs to end", () => isAtRest(rig, client));
  // Before the last run, which would repair what it found.
  const flaws = await withSnapshot(rig.databaseUrl, (db) => flawsIn(db, books));
  flaws.push(...(await flawsInARun(client)));
  flaws.push(
    ...rig.processes.flatMap(({ crashes }) => crashes.map((log) => `A process ended by itself:\n${log}`)),
  );

  const events = books.events.size - before.events;
  if (events === 0) flaws.push("No event got through.");
  return { events, spends: spendsIn(books) - before.spends, seen, flaws };
}

/** `busy` leaves out the jobs that wait for a retry. */
async function isAtRest(rig: Rig, client: Client): Promise<boolean> {
  const waiting = await withSnapshot(rig.databaseUrl, async (db) => [
    ...(await db.selectFrom("jobs").select("seq").where("attempts", ">", 0).limit(1).execute()),
    ...(await db.selectFrom("events").select("seq").where("state", "=", "pending").limit(1).execute()),
    ...(await db.selectFrom("runs").select("seq").where("state", "=", "running").limit(1).execute()),
  ]);
  return waiting.length === 0 && (await client.api("/status")).busy === 0;
}

async function flawsInARun(client: Client): Promise<string[]> {
  const { id } = await client.insist(() => client.api("/reconciliations", {}));
  const { state, error } = await until("the last run", async () => {
    const run = await client.api(`/reconciliations/${id}`);
    return run.state && run.state !== "running" ? run : null;
  });
  return state === "done" ? [] : [`A run with nothing in its way ended as ${state}. ${error ?? ""}`];
}
