import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { sum } from "~/model/collections";
import { DAY } from "~/model/time";
import { getState, setState } from "~/platform/install/state";
import { findLatestRun } from "~/reconcile/runs/runs";
import { openDatabase } from "~db/open";
import { benchAccountId, benchEmail } from "../harness/catalog";
import type { BenchContext } from "../harness/context";
import {
  assertSameJson,
  type BenchResult,
  formatMeasurement,
  formatRatio,
  logProgress,
} from "../harness/figures";
import { BenchInstall, REQUESTS_PER_SECOND } from "../harness/install";
import { startPeer } from "../harness/peer";
import type { ProcessUsage } from "../harness/program";
import { assertSubscribers } from "../harness/settled";
import { startStandIn } from "../harness/stand-in";

const SUBSCRIBERS = 100_000;
const LATENCY_MS = 300;
const PAGE_SIZE = 100;
/** One account in this many has the wrong plan, which the sweep and the scan must detect. */
const WRONG_EVERY = 1000;
const MAX_MEGABYTES = 300;

type SweepMeasurement = ProcessUsage & { seconds: number; objects: number; requests: number };

const count = (value: number) => value.toLocaleString("en-US");
const wrongAccounts = (subscribers: number) =>
  Array.from({ length: Math.ceil(subscribers / WRONG_EVERY) }, (_, n) => benchAccountId(n * WRONG_EVERY));

/**
 * Modifies the database as if the last run were a day ago, and some subscriptions had since recovered without
 * a webhook.
 */
async function ageByOneNight({ databaseUrl, stripe }: BenchInstall): Promise<void> {
  const db = await openDatabase(databaseUrl);
  await db.write(async (tx) => {
    const windows = (await getState(tx, "listsRead")) ?? {};
    for (const window of Object.values(windows)) window.to -= DAY;
    await setState(tx, "listsRead", windows);
    const wrong = wrongAccounts(stripe.subscribers);
    await tx
      .updateTable("facts")
      .set({ body: sql`replace(body, '"status":"active"', '"status":"unpaid"')` })
      .where("kind", "=", "subscription")
      .where("payer", "in", tx.selectFrom("links").select("payer").where("account_id", "in", wrong))
      .execute();
    await tx
      .updateTable("entitlements")
      .set({ plan: "free", standing: sql`json_set(standing, '$.grants', json('[]'))` })
      .where("account_id", "in", wrong)
      .execute();
  });
  await db.close();
}

async function sweepNightly(imported: BenchInstall): Promise<SweepMeasurement> {
  const { stripe } = imported;
  const install = imported.copy();
  await ageByOneNight(install);
  logProgress(`A nightly sweep of ${count(stripe.subscribers)} subscribers`);
  await stripe.call("setLatency", LATENCY_MS);
  await stripe.call("countRequests");
  const startedAt = performance.now();
  const usage = await install.start("reconcile").waitForExit();
  const seconds = (performance.now() - startedAt) / 1000;
  const requests = await stripe.call("countRequests");
  await stripe.call("setLatency", 0);

  logProgress(
    `  ${formatMeasurement(seconds)} s, ${formatMeasurement(usage.cpuSeconds)} s of processor time, ${formatMeasurement(usage.peakMegabytes)} MB, ${count(requests)} requests`,
  );
  return install.read(async (db) => {
    await assertSubscribers(db, stripe.subscribers);
    const { lists = {}, changes, compared } = (await findLatestRun(db, { kinds: ["full"] }))?.report ?? {};
    assertSameJson(
      "The customers and subscriptions read, and the accounts compared and repaired",
      [lists.customers?.read, lists.subscriptions?.read, compared, changes?.applied],
      [stripe.subscribers, stripe.subscribers, stripe.subscribers, wrongAccounts(stripe.subscribers).length],
    );
    return { ...usage, seconds, requests, objects: sum(Object.values(lists).map(({ read }) => read)) };
  });
}

/** The large sweep takes minutes, so the two benchmarks that need it share one result. */
const sweeps = new WeakMap<BenchInstall, Promise<SweepMeasurement>>();

function cachedSweep(imported: BenchInstall): Promise<SweepMeasurement> {
  const swept = sweeps.get(imported) ?? sweepNightly(imported);
  sweeps.set(imported, swept);
  return swept;
}

/** Runs the peer's backfill against its own stand-in, and returns the duration in seconds. */
async function backfill(bench: BenchContext): Promise<number> {
  const stripe = await startStandIn(bench.scaled(SUBSCRIBERS));
  await stripe.call("setLatency", LATENCY_MS);
  logProgress("The peer's backfill, which takes over ten minutes at full size");
  const peer = await startPeer(bench, stripe, "backfill");
  const { output } = await peer.waitForExit();
  for (const table of ["customers", "subscriptions"])
    assertSameJson(`The peer's ${table}`, await peer.count(table), stripe.subscribers);
  await stripe.stop();
  return Number(output.trim().split("\n").at(-1));
}

export async function measureSweep(bench: BenchContext): Promise<BenchResult[]> {
  const subscribers = bench.scaled(SUBSCRIBERS);
  const { seconds, objects, requests } = await cachedSweep(await bench.imported(subscribers));
  const minSeconds = objects / PAGE_SIZE / REQUESTS_PER_SECOND;
  const peerSeconds = await backfill(bench);
  const perHundred = (requests / objects) * 100;
  const work = `A nightly sweep of ${count(subscribers)} subscribers`;
  return [
    {
      work,
      measured: `${formatMeasurement(seconds)} s: ${formatRatio(seconds / minSeconds)}`,
      baseline: `The least that the budget allows: ${formatMeasurement(minSeconds)} s`,
      target: `Within ${formatRatio(1.25)}`,
      met: seconds <= minSeconds * 1.25,
    },
    {
      work: `${work}, beside the peer`,
      measured: `${formatMeasurement(seconds)} s: ${formatRatio(peerSeconds / seconds)} as fast`,
      baseline: `The peer's backfill: ${formatMeasurement(peerSeconds)} s`,
      target: formatRatio(5),
      met: peerSeconds >= seconds * 5,
    },
    {
      work: "That sweep's requests for 100 objects",
      measured: formatMeasurement(perHundred),
      baseline: `${count(requests)} requests, ${count(objects)} objects`,
      target: "At most 1.2",
      met: perHundred <= 1.2,
    },
  ];
}

/**
 * Runs a scan with no latency or rate limit. The CPU work is the same, and the garbage collector gets the
 * least idle time.
 */
async function scan(imported: BenchInstall, { withConfig = true } = {}): Promise<ProcessUsage> {
  const { subscribers } = imported.stripe;
  logProgress(`A scan of ${count(subscribers)} subscribers`);
  const install = new BenchInstall(imported.stripe);
  install.setBudget(100_000);
  if (!withConfig) rmSync(join(install.folder, "paidup.yaml"));
  const links = await imported.read((db) => db.selectFrom("links").select(["account_id", "payer"]).execute());
  const customers = new Map(links.map(({ account_id, payer }) => [account_id, payer]));
  const rows = Array.from({ length: subscribers }, (_, n) =>
    [
      benchAccountId(n),
      benchEmail(n),
      customers.get(benchAccountId(n)),
      n % WRONG_EVERY === 0 ? "free" : "pro",
    ].join(),
  );
  writeFileSync(join(install.folder, "users.csv"), `id,email,stripe_customer_id,plan\n${rows.join("\n")}\n`);

  const { output, ...usage } = await install.start("scan", "users.csv", "--json").waitForExit([2]);
  const { findings }: { findings: { kind: string; account: string }[] } = JSON.parse(output);
  assertSameJson(
    "The scan's findings",
    findings.map(({ kind, account }) => `${kind} ${account}`),
    wrongAccounts(subscribers).map((account) => `locked_out ${account}`),
  );
  assertSameJson("What the scan left", readdirSync(install.folder).sort(), [
    ...(withConfig ? ["paidup.yaml"] : []),
    "users.csv",
  ]);
  return usage;
}

export async function measureGrowth(bench: BenchContext): Promise<BenchResult[]> {
  const [few, many] = [bench.scaled(SUBSCRIBERS / 10), bench.scaled(SUBSCRIBERS)];
  const results: BenchResult[] = [];
  for (const [name, measure] of Object.entries({ sweep: cachedSweep, scan })) {
    const small = await measure(await bench.imported(few));
    const large = await measure(await bench.imported(many));
    results.push(
      {
        work: `A ${name}'s processor time, at ${count(many)}`,
        measured: `${formatMeasurement(large.cpuSeconds)} s: ${formatRatio(large.cpuSeconds / small.cpuSeconds)}`,
        baseline: `At ${count(few)}: ${formatMeasurement(small.cpuSeconds)} s`,
        target: `At most ${formatRatio(12)}`,
        met: large.cpuSeconds <= small.cpuSeconds * 12,
      },
      {
        work: `A ${name}'s peak memory, at ${count(many)}`,
        measured: `${formatMeasurement(large.peakMegabytes)} MB`,
        baseline: `At ${count(few)}: ${formatMeasurement(small.peakMegabytes)} MB`,
        target: `Under ${MAX_MEGABYTES} MB`,
        met: Math.max(small.peakMegabytes, large.peakMegabytes) < MAX_MEGABYTES,
      },
    );
  }
  const { peakMegabytes } = await scan(await bench.imported(many), { withConfig: false });
  results.push({
    work: `A scan's peak memory with no config, at ${count(many)}`,
    measured: `${formatMeasurement(peakMegabytes)} MB`,
    baseline: "",
    target: `Under ${MAX_MEGABYTES} MB`,
    met: peakMegabytes < MAX_MEGABYTES,
  });
  return results;
}
