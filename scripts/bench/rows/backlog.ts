import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { pollUntil } from "../../support/waiting";
import { benchAccountId } from "../harness/catalog";
import type { BenchContext } from "../harness/context";
import { assertSameJson, type BenchResult, formatMeasurement, logProgress, median } from "../harness/figures";
import { BenchInstall } from "../harness/install";
import { sendWebhooks, webhookRequest } from "../harness/load";
import { startStandIn } from "../harness/stand-in";

const FIXES = 5000;
const BUYERS = 20;
const STRIPE_LATENCY_MS = 200;
const POLL_MS = 10;
const TARGET_MS = 2000;

/** The thin form of an event names its object and no more, so the buyer's access depends on reads from Stripe. */
function toThinEvent(body: string): string {
  const { id, type, created, livemode, data } = JSON.parse(body);
  const related_object = { id: data.object.id, type: data.object.object };
  const time = new Date(created * 1000).toISOString();
  return JSON.stringify({
    id,
    object: "v2.core.event",
    type: `v1.${type}`,
    created: time,
    livemode,
    related_object,
  });
}

/** An app shows every payer as free, so `autoFix` queues a fix for each. Buyers then pay, one after another. */
export async function measureBacklog(bench: BenchContext): Promise<BenchResult[]> {
  logProgress("Buyers behind a backlog of fixes");
  const stripe = await startStandIn(bench.scaled(FIXES));
  const install = await new BenchInstall(stripe).import();
  const database = join(install.folder, "app.db");
  const app = new Sqlite(database);
  app.pragma("journal_mode = WAL");
  app.exec("create table users (id text primary key, plan text)");
  app.transaction(() => {
    const insert = app.prepare("insert into users values (?, 'free')");
    for (let n = 0; n < stripe.subscribers + BUYERS; n++) insert.run(benchAccountId(n));
  })();
  const [query, fix] = ["select id, plan from users", "update users set plan = :plan where id = :id"];
  install.watch({ database, query, fix, autoFix: "grants", settleSeconds: 0 });
  const countFixed = () => Number(app.prepare("select count(*) from users where plan = 'pro'").pluck().get());

  const server = await install.serve();
  await server.api("POST", "/reconciliations");
  await pollUntil("the first fix", () => countFixed() > 0);
  await stripe.call("setLatency", STRIPE_LATENCY_MS);

  const times = { entitlement: [] as number[], row: [] as number[] };
  for (let buyer = 0; buyer < BUYERS; buyer++) {
    const { first, events } = await stripe.call("signUp", 1);
    const account = benchAccountId(first);
    const startedAt = performance.now();
    await sendWebhooks(server.url, events.flat().map(toThinEvent).map(webhookRequest));
    while (!(await server.api("GET", `/accounts/${account}/check/export`)).allowed) await sleep(POLL_MS);
    times.entitlement.push(performance.now() - startedAt);
    const plan = app.prepare("select plan from users where id = ?").pluck();
    while (plan.get(account) !== "pro") await sleep(POLL_MS);
    times.row.push(performance.now() - startedAt);
  }
  assertSameJson("Fixes are still waiting", countFixed() < stripe.subscribers, true);
  await Promise.all([server.stop(), stripe.stop()]);
  app.close();

  const describe = (all: number[]) =>
    `${formatMeasurement(Math.max(...all))} ms at most; the median is ${formatMeasurement(median(all))} ms`;
  const fixes = stripe.subscribers.toLocaleString("en-US");
  return [
    {
      work: `A buyer's entitlement, behind ${fixes} fixes`,
      measured: describe(times.entitlement),
      baseline: "",
      target: `Under ${formatMeasurement(TARGET_MS)} ms`,
      met: Math.max(...times.entitlement) < TARGET_MS,
    },
    {
      work: "The same, until `autoFix` has written their row",
      measured: describe(times.row),
      baseline: "",
      target: "",
      met: null,
    },
  ];
}
