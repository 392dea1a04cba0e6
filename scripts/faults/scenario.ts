import type { Client } from "./client";
import type { Load } from "./load";
import type { DatabaseKind, Rig } from "./harness";

/** How hard a run goes. */
export type Size = { kills: number; restarts: number; seconds: number };

export type Scene = { rig: Rig; client: Client; load: Load; size: Size };

export type Scenario = {
  name: string;
  only?: DatabaseKind;
  /** Does its harm while the load runs, and ends it. Returns what it saw; throws if that is wrong. */
  play(scene: Scene): Promise<string>;
};
