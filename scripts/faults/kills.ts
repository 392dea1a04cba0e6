import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "~/model/time";
import { withSnapshot } from "~db/snapshot";
import { until } from "../support/waiting";
import type { Rig } from "./harness";
import type { Scenario } from "./scenario";
import type { ServerProcess } from "./server-process";

/** The rest fall on any process, at any moment. */
const AIMED_AT_A_SWEEP_EVERY = 10;
/** Longer than a killed worker's lease on its run. */
const SWEEP_PATIENCE_MS = 15 * SECOND;

export const kills: Scenario = {
  name: "kills",
  async play({ rig, load, size }) {
    // Sweeping without a pause would leave little processor time for starting again.
    load.keepsRunsGoing = false;
    const { random } = rig;
    const counts = { web: 0, worker: 0, sweeping: 0, starting: 0 };
    let starting: ServerProcess | null = null;
    for (let kill = 0; kill < size.kills; kill++) {
      const aims = kill % AIMED_AT_A_SWEEP_EVERY === 0;
      if (aims) await starting?.ready();
      if (aims) await load.startRun();
      const sweeper = aims ? await nextSweeper(rig) : null;
      const victim: ServerProcess = sweeper ?? starting ?? random.pick(rig.processes);
      await sleep(random.between(0, sweeper ? 100 : 300));
      await victim.kill();
      counts[victim.role] += 1;
      if (sweeper && (await isMidSweep(rig))) counts.sweeping += 1;
      if (!aims && starting) counts.starting += 1;

      if ((kill + 1) % 25 === 0) console.error(`  ${kill + 1} of ${size.kills}`);
      victim.start();
      starting = random.chance(0.1) ? victim : null;
      if (!starting) await victim.ready();
    }
    await starting?.ready();
    if (counts.sweeping === 0) throw new Error("No kill fell on a sweep.");
    const { web, worker, sweeping } = counts;
    return `${web} of web processes and ${worker} of workers; at least ${sweeping} mid-sweep, ${counts.starting} just after a start`;
  },
};

function nextSweeper(rig: Rig) {
  const since = performance.now();
  const sweeper = () => rig.inRole("worker").find(({ line }) => line.sweptAt > since);
  return until("a sweep", sweeper, SWEEP_PATIENCE_MS).catch(() => null);
}

function isMidSweep(rig: Rig): Promise<boolean> {
  return withSnapshot(rig.databaseUrl, async (db) => {
    const begun = db
      .selectFrom("runs")
      .select("id")
      .where("state", "=", "running")
      .where("started_at", "is not", null);
    return (await begun.executeTakeFirst()) !== undefined;
  });
}

export const race: Scenario = {
  name: "race",
  async play({ load, client, size }) {
    load.pauseMs = 50;
    await sleep(size.seconds * SECOND);
    const failed = client.count((status) => status === 0 || status >= 500);
    if (failed > 0) throw new Error(`${failed} requests failed with nothing wrong.`);
    return `no request failed; ${client.count((status) => status === 402)} spends were refused for too few credits`;
  },
};
