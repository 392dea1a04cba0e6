import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND } from "~/model/time";
import { until } from "../support/waiting";
import type { Scenario } from "./scenario";
import { TROUBLES, type Trouble } from "./stripe-proxy";

export const badStripe: Scenario = {
  name: "stripe",
  async play({ rig, size }) {
    const counts = new Map<Trouble, number>();
    let troubles = 0;
    rig.nextTrouble = () => {
      const trouble = rig.random.chance(0.3) ? TROUBLES[troubles++ % TROUBLES.length] : undefined;
      if (trouble) counts.set(trouble, (counts.get(trouble) ?? 0) + 1);
      return trouble ?? null;
    };
    await sleep(size.seconds * SECOND);
    await until("each kind of trouble", () => counts.size === TROUBLES.length);
    rig.nextTrouble = () => null;
    return `answers: ${[...counts].map(([trouble, times]) => `${times} ${trouble}`).join(", ")}`;
  },
};

export const wrongClocks: Scenario = {
  name: "clock",
  async play({ rig, size, load }) {
    load.pauseMs = 500;
    // SQLite's processes share a machine, whose clock must be within the signature's five minutes.
    const steps = rig.postgres ? [10, -10, 0] : [4, -4, 0];
    for (const minutes of steps) {
      for (const [index, one] of rig.processes.entries())
        one.setClock(minutes * MINUTE * (rig.postgres && index % 2 === 1 ? -1 : 1));
      // One that starts with a wrong clock, as well as those whose clock is set under them.
      const restarted = rig.random.pick(rig.inRole("web"));
      await restarted.kill();
      restarted.start();
      await Promise.all([restarted.ready(), sleep((size.seconds * SECOND) / steps.length)]);
    }
    return rig.postgres
      ? "half of the clocks 10 minutes ahead and half behind, then swapped"
      : "the clock 4 minutes ahead, then 4 behind";
  },
};
