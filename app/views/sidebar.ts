import type { Services } from "~/services";
import { countWaiting } from "~/billing/overrides/approval-list";
import { countQueue } from "~/billing/findings/list";
import { hasStarted } from "~/ui/setup/first-run.server";
import { countHeld } from "./held";

export type Sidebar = {
  stuck: number;
  held: number;
  waiting: number;
  started: boolean;
  relays: boolean;
  playground: boolean;
};

export async function readSidebar(services: Services): Promise<Sidebar> {
  const { db, config, playground } = services;
  return {
    started: await hasStarted(db.read),
    relays: Boolean(config.app.relay),
    playground: playground !== undefined,
    stuck: await countQueue(db.read, "stuck", { now: services.clock.now() }),
    waiting: await countWaiting(db.read, services.clock.now()),
    held: await countHeld(services),
  };
}
