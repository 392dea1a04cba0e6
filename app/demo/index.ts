// The demo. Its data comes from playing a made-up business through the real intake and real runs.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseConfig } from "~/platform/config/config";
import { Refusal } from "~/model/refusal";
import { DAY } from "~/model/time";
import { createLog } from "~/platform/log";
import { type Dashboard, serve } from "~/server/serve";
import { openServices } from "~/server/services";
import { assertCanListen } from "~/server/server";
import { createSignInLink } from "~/admin/staff/links";
import { NEEDED_EVENTS } from "~/stripe/events";
import { SampleApp } from "./sample-app";
import { openPlayground } from "./playground/playground";
import { STAGE_SECRET, Stage, sandboxSettings } from "./harness";
import { MovableClock, StripeSandbox } from "~/sandbox/stripe";
import { scheduleBusiness } from "./story/business";
import { Neighbours } from "./story/mock-services";
import { finalConfig, scheduleOpenIncidents } from "~/sandbox/demo/open-incidents";
import { schedulePastIncidents } from "./story/past-incidents";
import { scheduleSending } from "./story/sending";
import { configText, stockShop } from "./story/catalog";
import { scheduleSituations } from "~/sandbox/demo/situations";
import { scheduleStaff } from "~/sandbox/demo/staff";
import { HISTORY_DAYS, STAFF, Story } from "./story/timeline";
import { scheduleWatching } from "~/sandbox/demo/watched-app";

export type DemoOptions = {
  address: { host: string; port: number };
  dashboard: Dashboard;
  onDay?(day: number, days: number): void;
  signal?: AbortSignal;
};

export async function startDemo(options: DemoOptions): Promise<{ signInUrl: string; stop(): Promise<void> }> {
  // Playing the history takes a while, and a taken port should not be news that waits for it.
  await assertCanListen(options.address);
  const folder = mkdtempSync(join(tmpdir(), "paidup-demo-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const databaseUrl = join(folder, "demo.db");

  const end = Date.now();
  const clock = new MovableClock(end - HISTORY_DAYS * DAY);
  const stripe = new StripeSandbox({ clock, seed: "demo" });
  stockShop(stripe);
  const endpoint = stripe.endpoints.create("http://127.0.0.1/webhooks/stripe", {
    enabledEvents: NEEDED_EVENTS,
    secret: STAGE_SECRET,
  });
  const app = await SampleApp.start(join(folder, "sample-app.db"), clock);
  const neighbours = await Neighbours.start();
  await playHistory(stripe, { app, neighbours }, databaseUrl, end, options);

  clock.set(Math.max(clock.now(), Date.now()));
  clock.followRealTime();
  const settings = {
    ...sandboxSettings(stripe, databaseUrl, await stripe.listen()),
    ...options.address,
    demo: true,
  };
  const services = await openServices({
    settings,
    config: parseConfig(finalConfig({ app, neighbours })),
    clock,
    log: createLog("warn"),
  });
  const serving = await serve(services, ["web", "worker"], options.dashboard);
  const sample = await openPlayground(app, stripe, services, serving.url ?? "");
  services.playground = sample.playground;
  await sample.shadowEveryone();
  stripe.endpoints.update(endpoint.id, { url: `${serving.url}/webhooks/stripe` });
  stripe.startAutoSend();

  return {
    signInUrl: `${serving.url}${await createSignInLink(services, { email: STAFF.admin, name: "Demo admin" })}`,
    async stop() {
      await stripe.stopAutoSend();
      await sample.close();
      await serving.stop();
      await stripe.close();
      app.stop();
      neighbours.stop();
    },
  };
}

async function playHistory(
  stripe: StripeSandbox,
  { app, neighbours }: Pick<Story, "app" | "neighbours">,
  databaseUrl: string,
  end: number,
  { onDay, signal, address }: DemoOptions,
) {
  const stage = await Stage.open({
    stripe,
    databaseUrl,
    settings: address,
    config: configText({ repair: "all", withOldStarter: true }),
  });
  const story = new Story(stage, end, app, neighbours);
  for (const schedule of [
    schedulePastIncidents,
    scheduleBusiness,
    scheduleSituations,
    scheduleOpenIncidents,
    scheduleWatching,
    scheduleStaff,
    scheduleSending,
  ])
    schedule(story);
  try {
    await story.play((time) => {
      if (signal?.aborted) throw new Refusal("unavailable", "The demo was stopped before it was ready.");
      onDay?.(HISTORY_DAYS - Math.floor((end - time - 1) / DAY), HISTORY_DAYS);
    });
  } finally {
    await stage.close();
  }
}
