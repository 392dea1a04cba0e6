// The demo. Its data comes from running a fictional business through the real intake and real runs.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createSignInLink } from "~/admin/staff/links";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { AppError } from "~/platform/errors";
import { createLog } from "~/platform/log";
import type { PagesBuild } from "~/server/pages";
import { type Dashboard, startProcess } from "~/server/serve";
import { assertCanListen } from "~/server/server";
import { openServices } from "~/server/services";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { SANDBOX_WEBHOOK_SECRET, SandboxHarness, sandboxSettings } from "./harness";
import { openPlayground } from "./playground/playground";
import { SampleApp } from "./sample-app";
import { scheduleBusiness } from "./story/business";
import { buildDemoConfig, createDemoCatalog } from "./story/catalog";
import { MockServices } from "./story/mock-services";
import { finalConfig, scheduleOpenIncidents } from "./story/open-incidents";
import { schedulePastIncidents } from "./story/past-incidents";
import { scheduleRuns } from "./story/runs";
import { scheduleSeats } from "./story/seats";
import { scheduleSending } from "./story/sending";
import { scheduleSituations } from "./story/situations";
import { scheduleStaff } from "./story/staff";
import { scheduleStatement } from "./story/statements";
import { DEMO_STAFF, DemoTimeline, HISTORY_DAYS } from "./story/timeline";
import { scheduleWatching } from "./story/watched-app";
import { MovableClock, StripeSandbox } from "./stripe";

type DemoOptions = {
  address: { host: string; port: number };
  dashboard: Dashboard;
  onDay?(day: number, days: number): void;
  signal?: AbortSignal;
};

export async function startDemo(options: DemoOptions): Promise<{ signInUrl: string; stop(): Promise<void> }> {
  // Generating the history takes a while, so fail on a busy port first.
  await assertCanListen(options.address);
  const folder = mkdtempSync(join(tmpdir(), "paidup-demo-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const databaseUrl = join(folder, "demo.db");

  const end = Date.now();
  const clock = new MovableClock(end - HISTORY_DAYS * DAY);
  // Runs would store the other types of event too, which no page shows.
  const stripe = new StripeSandbox({ clock, seed: "demo", eventTypes: REQUIRED_EVENT_TYPES });
  createDemoCatalog(stripe);
  const endpoint = stripe.endpoints.create("http://127.0.0.1/webhooks/stripe", {
    enabledEvents: REQUIRED_EVENT_TYPES,
    secret: SANDBOX_WEBHOOK_SECRET,
  });
  const app = await SampleApp.start(join(folder, "sample-app.db"), clock);
  const mocks = await MockServices.start();
  await playHistory(stripe, { app, mocks }, databaseUrl, end, options);

  clock.set(Math.max(clock.now(), Date.now()));
  clock.followRealTime();
  const settings = {
    ...sandboxSettings(stripe, databaseUrl, await stripe.listen()),
    ...options.address,
    demo: true,
  };
  const services = await openServices({
    settings,
    config: parseConfig(finalConfig({ app, mocks })),
    clock,
    log: createLog("warn"),
    sqlite: { disposable: true },
  });
  // The playground needs the server's address, so it is added to the load context once the server listens.
  const context: PagesBuild["context"] = {};
  const load = async () => ({ ...(await options.dashboard.load()), context });
  const serving = await startProcess(services, ["web", "worker"], { ...options.dashboard, load });
  const sample = await openPlayground(app, stripe, services, serving.url ?? "");
  context.playground = sample.playground;
  await sample.shadowEveryone();
  stripe.endpoints.update(endpoint.id, { url: `${serving.url}/webhooks/stripe` });
  stripe.startAutoSend();

  return {
    signInUrl: `${serving.url}${await createSignInLink(services, { email: DEMO_STAFF.admin, name: "Demo admin" })}`,
    async stop() {
      await stripe.stopAutoSend();
      await sample.close();
      await serving.stop();
      await stripe.close();
      app.stop();
      mocks.stop();
    },
  };
}

async function playHistory(
  stripe: StripeSandbox,
  { app, mocks }: Pick<DemoTimeline, "app" | "mocks">,
  databaseUrl: string,
  end: number,
  { onDay, signal, address }: DemoOptions,
) {
  const harness = await SandboxHarness.open({
    stripe,
    databaseUrl,
    settings: address,
    config: buildDemoConfig({ repair: "all", withOldStarter: true }),
    alertCheckMs: 2 * HOUR,
    jobCheckMs: 10 * MINUTE,
  });
  const timeline = new DemoTimeline(harness, end, app, mocks);
  for (const schedule of [
    schedulePastIncidents,
    scheduleBusiness,
    scheduleRuns,
    scheduleSituations,
    scheduleOpenIncidents,
    scheduleWatching,
    scheduleStaff,
    scheduleSeats,
    scheduleSending,
    scheduleStatement,
  ])
    schedule(timeline);
  try {
    await timeline.play((time) => {
      if (signal?.aborted) throw new AppError("unavailable", "The demo was stopped before it was ready.");
      onDay?.(HISTORY_DAYS - Math.floor((end - time - 1) / DAY), HISTORY_DAYS);
    });
  } finally {
    await harness.close();
  }
}
