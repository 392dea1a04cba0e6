import { setTimeout as sleep } from "node:timers/promises";
import { DAY, MINUTE, SECOND } from "~/model/time";
import { pollUntil } from "../support/waiting";
import type { FaultScenario } from "./scenario";
import { PROXY_FAULTS, type ProxyFault } from "./stripe-proxy";

export const badStripe: FaultScenario = {
  name: "stripe",
  async run({ harness, size }) {
    const counts = new Map<ProxyFault, number>();
    let injected = 0;
    harness.nextFault = () => {
      const fault = harness.random.chance(0.3) ? PROXY_FAULTS[injected++ % PROXY_FAULTS.length] : undefined;
      if (fault) counts.set(fault, (counts.get(fault) ?? 0) + 1);
      return fault ?? null;
    };
    await sleep(size.seconds * SECOND);
    await pollUntil("each kind of fault", () => counts.size === PROXY_FAULTS.length);
    harness.nextFault = () => null;
    return `responses: ${[...counts].map(([fault, times]) => `${times} ${fault}`).join(", ")}`;
  },
};

export const wrongClocks: FaultScenario = {
  name: "clock",
  async run({ harness, size, load }) {
    load.pauseMs = 500;
    // With SQLite all processes share one machine's clock.
    const steps = [10 * DAY, -10 * MINUTE, 0];
    for (const offsetMs of steps) {
      for (const [index, server] of harness.processes.entries())
        server.setClock(offsetMs * (harness.postgres && index % 2 === 1 ? -1 : 1));
      // Restart one process, to cover starting with a wrong clock as well as a clock that changes while
      // running.
      const restarted = harness.random.pick(harness.inRole("web"));
      await restarted.kill();
      restarted.start();
      await Promise.all([restarted.ready(), sleep((size.seconds * SECOND) / steps.length)]);
    }
    return harness.postgres
      ? "half of the clocks 10 days ahead and half behind, then 10 minutes the other way"
      : "the clock 10 days ahead, then 10 minutes behind";
  },
};
