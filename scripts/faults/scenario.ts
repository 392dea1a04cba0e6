import type { FaultClient } from "./client";
import type { DatabaseKind, FaultHarness } from "./harness";
import type { FaultLoad } from "./load";

/** How many faults the scenarios inject, and for how long. */
export type ScenarioSize = { kills: number; burstKills: number; restarts: number; seconds: number };

export type ScenarioContext = {
  harness: FaultHarness;
  client: FaultClient;
  load: FaultLoad;
  size: ScenarioSize;
};

export type FaultScenario = {
  name: string;
  only?: DatabaseKind;
  /**
   * Injects the fault while the load runs, and then removes it. Returns a summary, or throws if PaidUp
   * misbehaved.
   */
  run(context: ScenarioContext): Promise<string>;
};
