import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "~/model/time";
import { withSnapshot } from "~db/open";
import { pollUntil } from "../support/waiting";
import type { FaultHarness } from "./harness";
import type { FaultScenario } from "./scenario";
import type { ServerProcess } from "./server-process";

/**
 * Every nth kill targets a worker during a sweep, as does every kill until one has hit a sweep. The others hit a
 * random process at a random time.
 */
const TARGET_SWEEP_EVERY = 10;
/** Longer than a killed worker's lease on its run. */
const SWEEP_TIMEOUT_MS = 15 * SECOND;

export const kills: FaultScenario = {
  name: "kills",
  async run({ harness, load, size }) {
    // Continuous sweeps would leave too little CPU time for restarting processes.
    load.keepsRunsGoing = false;
    const { random } = harness;
    const counts = { web: 0, worker: 0, sweeping: 0, starting: 0 };
    let starting: ServerProcess | null = null;
    for (let kill = 0; kill < size.kills; kill++) {
      const targetsSweep = kill % TARGET_SWEEP_EVERY === 0 || counts.sweeping === 0;
      if (targetsSweep) await starting?.ready();
      if (targetsSweep) await load.startRun();
      const sweeper = targetsSweep ? await nextSweeper(harness) : null;
      const victim: ServerProcess = sweeper ?? starting ?? random.pick(harness.processes);
      await sleep(random.between(0, sweeper ? 100 : 300));
      await victim.kill();
      counts[victim.role] += 1;
      if (sweeper && (await isMidSweep(harness))) counts.sweeping += 1;
      if (!targetsSweep && starting) counts.starting += 1;

      if ((kill + 1) % 25 === 0) console.error(`  ${kill + 1} of ${size.kills}`);
      victim.start();
      starting = random.chance(0.1) ? victim : null;
      if (!starting) await victim.ready();
    }
    await starting?.ready();
    if (counts.sweeping === 0) throw new Error("No process was killed during a sweep.");
    const { web, worker, sweeping } = counts;
    return `killed ${web} web processes and ${worker} workers; at least ${sweeping} mid-sweep, ${counts.starting} just after a start`;
  },
};

function nextSweeper(harness: FaultHarness) {
  const since = performance.now();
  const sweeper = () => harness.inRole("worker").find(({ proxy }) => proxy.sweptAt > since);
  return pollUntil("a sweep", sweeper, SWEEP_TIMEOUT_MS).catch(() => null);
}

function isMidSweep(harness: FaultHarness): Promise<boolean> {
  return withSnapshot(harness.databaseUrl, async (db) => {
    const begun = db
      .selectFrom("runs")
      .select("id")
      .where("state", "=", "running")
      .where("started_at", "is not", null);
    return (await begun.executeTakeFirst()) !== undefined;
  });
}

const BURST_CUSTOMERS = 30;
const MAX_BURSTS_UNTIL_THREAD = 50;

/** One process with both roles processes a burst on a second thread, which the other scenarios never start. */
export const burstKills: FaultScenario = {
  name: "burst-kills",
  only: "sqlite",
  async run({ harness, load, size }) {
    load.keepsRunsGoing = false;
    const [server] = harness.inRole("web");
    if (!server) throw new Error("There is no web process.");
    for (const each of harness.processes) await each.kill();
    server.start({ hasBothRoles: true });
    for (let kill = 0; kill < size.burstKills; kill++) {
      await server.ready();
      for (let bursts = 0; !server.hasSecondThread; bursts++) {
        if (bursts === MAX_BURSTS_UNTIL_THREAD) throw new Error("The bursts started no second thread.");
        await Promise.all([load.burst(BURST_CUSTOMERS), sleep(500)]);
      }
      const bursts = load.burst(BURST_CUSTOMERS).then(() => load.burst(BURST_CUSTOMERS));
      await sleep(harness.random.between(0, 300));
      await server.kill();
      server.start({ hasBothRoles: true });
      await bursts;
    }
    await server.kill();
    for (const each of harness.processes) each.start();
    for (const each of harness.processes) await each.ready();
    return `killed a process with both roles ${size.burstKills} times, during bursts`;
  },
};

export const race: FaultScenario = {
  name: "race",
  async run({ load, client, size }) {
    load.pauseMs = 50;
    await sleep(size.seconds * SECOND);
    const failed = client.count((status) => status === 0 || status >= 500);
    if (failed > 0) throw new Error(`${failed} requests failed, though no fault was injected.`);
    return `no request failed; ${client.count((status) => status === 402)} spends were refused for too few credits`;
  },
};
