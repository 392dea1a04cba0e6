import { fork } from "node:child_process";
import { once } from "node:events";
import { killOnExit } from "./cleanup";
import type { History } from "./histories";

export type StandInCommands = {
  listen(): Promise<{ url: string; key: string }>;
  setLatency(ms: number): Promise<void>;
  /** Returns the number of requests since the last call. */
  countRequests(): Promise<number>;
  /** Creates subscribers numbered from `first`, and returns the webhook bodies of each sign-up. */
  signUp(count: number): Promise<{ first: number; events: string[][] }>;
  addHistories(histories: History[]): Promise<void>;
  /** Returns, for each history, the webhook bodies of each of its next payments. */
  continueHistories(request: { histories: History[]; days: number }): Promise<string[][][]>;
  /** Cancels the subscriptions of the last `count` sign-ups, and loses their events. */
  cancelSilently(count: number): Promise<void>;
};

export type StandIn = Awaited<ReturnType<typeof startStandIn>>;

export async function startStandIn(subscribers: number) {
  const child = fork("scripts/bench/programs/stand-in.ts", [String(subscribers)], {
    execArgv: [...process.execArgv, "--max-old-space-size=6000"],
    serialization: "advanced",
  });
  const stop = killOnExit(child);
  async function call<Command extends keyof StandInCommands>(
    order: Command,
    ...[argument]: Parameters<StandInCommands[Command]>
  ) {
    child.send({ order, argument });
    const [{ answer }] = await once(child, "message");
    return answer as Awaited<ReturnType<StandInCommands[Command]>>;
  }
  return { ...(await call("listen")), subscribers, call, stop };
}
