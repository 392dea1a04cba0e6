import { fork } from "node:child_process";
import { once } from "node:events";
import { endWithRun } from "./cleanup";

export type Orders = {
  listen(): Promise<{ url: string; key: string }>;
  setLatency(ms: number): Promise<void>;
  /** Since the last call. */
  countRequests(): Promise<number>;
  /** New subscribers, numbered from `first`, each with the bodies of the webhooks that signing up makes. */
  signUp(count: number): Promise<{ first: number; events: string[][] }>;
};

export type StandIn = Awaited<ReturnType<typeof startStandIn>>;

export async function startStandIn(subscribers: number) {
  const child = fork("scripts/bench/programs/stand-in.ts", [String(subscribers)], {
    execArgv: [...process.execArgv, "--max-old-space-size=6000"],
    serialization: "advanced",
  });
  const stop = endWithRun(child);
  async function ask<Order extends keyof Orders>(order: Order, ...[argument]: Parameters<Orders[Order]>) {
    child.send({ order, argument });
    const [{ answer }] = await once(child, "message");
    return answer as Awaited<ReturnType<Orders[Order]>>;
  }
  return { ...(await ask("listen")), subscribers, ask, stop };
}
