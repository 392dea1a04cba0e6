import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { recall, remember } from "~/platform/install/state";
import { sum } from "~/model/collections";
import { DAY } from "~/model/time";
import { latestRun } from "~/reconcile/runs/runs";
import { openDatabase } from "~db/open";
import { figure, mustEqual, note, type Result, times } from "../harness/figures";
import { Install, REQUESTS_PER_SECOND } from "../harness/install";
import { startPeer } from "../harness/peer";
import type { Usage } from "../harness/program";
import { checkSubscribers } from "../harness/settled";
import { accountOf, emailOf } from "../harness/catalog";
import type { Stage } from "../harness/context";
import { startStandIn } from "../harness/stand-in";

const SUBSCRIBERS = 100_000;
const LATENCY_MS = 300;
const PAGE_SIZE = 100;
/** One in so many is wrong, which a sweep and a scan must notice. */
const WRONG_EVERY = 1000;
const MAX_MEGABYTES = 300;

type Swept = Usage & { seconds: number; objects: number; requests: number };

const count = (value: number) => value.toLocaleString("en-US");
const wrongAmong = (subscribers: number) =>
  Array.from({ length: Math.ceil(subscribers / WRONG_EVERY) }, (_, n) => accountOf(n * WRONG_EVERY));

/** As if the last run were a day ago, and some subscriptions had since recovered with no webhook. */
async function ageByOneNight({ databaseUrl, stripe }: Install): Promise<void> {
  const db = await openDatabase(databaseUrl);
  await db.write(async (tx) => {
    const windows = (await recall(tx, "listsRead")) ?? {};
    for (const window of Object.values(windows)) window.to -= DAY;
    await remember(tx, "listsRead", windows);
    const wrong = wrongAmong(stripe.subscribers);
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

async function sweepNightly(imported: Install): Promise<Swept> {
  const { stripe } = imported;
  const install = imported.copy();
  await ageByOneNight(install);
  note(`A nightly sweep of ${count(stripe.subscribers)} subscribers`);
  await stripe.ask("setLatency", LATENCY_MS);
  await stripe.ask("countRequests");
  const began = performance.now();
  const usage = await install.start("reconcile").ended();
  const seconds = (performance.now() - began) / 1000;
  const requests = await stripe.ask("countRequests");
  await stripe.ask("setLatency", 0);

  note(
    `  ${figure(seconds)} s, ${figure(usage.cpuSeconds)} s of processor time, ${figure(usage.peakMegabytes)} MB, ${count(requests)} requests`,
  );
  return install.read(async (db) => {
    await checkSubscribers(db, stripe.subscribers);
    const { lists = {}, changes, compared } = (await latestRun(db, { kinds: ["full"] }))?.report ?? {};
    mustEqual(
      "The customers and subscriptions read, and the accounts compared and repaired",
      [lists.customers?.read, lists.subscriptions?.read, compared, changes?.applied],
      [stripe.subscribers, stripe.subscribers, stripe.subscribers, wrongAmong(stripe.subscribers).length],
    );
    return { ...usage, seconds, requests, objects: sum(Object.values(lists).map(({ read }) => read)) };
  });
}

/** Both rows use the large sweep, which takes minutes. */
const sweeps = new WeakMap<Install, Promise<Swept>>();

function sweptOnce(imported: Install): Promise<Swept> {
  const swept = sweeps.get(imported) ?? sweepNightly(imported);
  sweeps.set(imported, swept);
  return swept;
}

/** The peer's backfill, on a stand-in of its own. Resolves to its seconds. */
async function backfill(stage: Stage): Promise<number> {
  const stripe = await startStandIn(stage.sized(SUBSCRIBERS));
  await stripe.ask("setLatency", LATENCY_MS);
  note("The peer's backfill, which takes over ten minutes at full size");
  const peer = await startPeer(stage, stripe, "backfill");
  const { output } = await peer.ended();
  for (const table of ["customers", "subscriptions"])
    mustEqual(`The peer's ${table}`, await peer.count(table), stripe.subscribers);
  await stripe.stop();
  return Number(output.trim().split("\n").at(-1));
}

export async function sweep(stage: Stage): Promise<Result[]> {
  const subscribers = stage.sized(SUBSCRIBERS);
  const { seconds, objects, requests } = await sweptOnce(await stage.imported(subscribers));
  const least = objects / PAGE_SIZE / REQUESTS_PER_SECOND;
  const peerSeconds = await backfill(stage);
  const perHundred = (requests / objects) * 100;
  const work = `A nightly sweep of ${count(subscribers)} subscribers`;
  return [
    {
      work,
      measured: `${figure(seconds)} s: ${times(seconds / least)}`,
      baseline: `The least that the budget allows: ${figure(least)} s`,
      target: `Within ${times(1.25)}`,
      met: seconds <= least * 1.25,
    },
    {
      work: `${work}, beside the peer`,
      measured: `${figure(seconds)} s: ${times(peerSeconds / seconds)} as fast`,
      baseline: `The peer's backfill: ${figure(peerSeconds)} s`,
      target: times(5),
      met: peerSeconds >= seconds * 5,
    },
    {
      work: "That sweep's requests for 100 objects",
      measured: figure(perHundred),
      baseline: `${count(requests)} requests, ${count(objects)} objects`,
      target: "At most 1.2",
      met: perHundred <= 1.2,
    },
  ];
}

/** With no latency and no budget, which leaves the processor's work the same and the collector the least time. */
async function scan(imported: Install): Promise<Usage> {
  const { subscribers } = imported.stripe;
  note(`A scan of ${count(subscribers)} subscribers`);
  const install = new Install(imported.stripe);
  install.setBudget(100_000);
  const links = await imported.read((db) => db.selectFrom("links").select(["account_id", "payer"]).execute());
  const customers = new Map(links.map(({ account_id, payer }) => [account_id, payer]));
  const rows = Array.from({ length: subscribers }, (_, n) =>
    [accountOf(n), emailOf(n), customers.get(accountOf(n)), n % WRONG_EVERY === 0 ? "free" : "pro"].join(),
  );
  writeFileSync(join(install.folder, "users.csv"), `id,email,stripe_customer_id,plan\n${rows.join("\n")}\n`);

  const { output, ...usage } = await install.start("scan", "users.csv", "--json").ended([2]);
  const { findings }: { findings: { kind: string; account: string }[] } = JSON.parse(output);
  mustEqual(
    "The scan's findings",
    findings.map(({ kind, account }) => `${kind} ${account}`),
    wrongAmong(subscribers).map((account) => `locked_out ${account}`),
  );
  mustEqual("What the scan left", readdirSync(install.folder).sort(), ["paidup.yaml", "users.csv"]);
  return usage;
}

export async function growth(stage: Stage): Promise<Result[]> {
  const [few, many] = [stage.sized(SUBSCRIBERS / 10), stage.sized(SUBSCRIBERS)];
  const results: Result[] = [];
  for (const [name, measure] of Object.entries({ sweep: sweptOnce, scan })) {
    const small = await measure(await stage.imported(few));
    const large = await measure(await stage.imported(many));
    results.push(
      {
        work: `A ${name}'s processor time, at ${count(many)}`,
        measured: `${figure(large.cpuSeconds)} s: ${times(large.cpuSeconds / small.cpuSeconds)}`,
        baseline: `At ${count(few)}: ${figure(small.cpuSeconds)} s`,
        target: `At most ${times(12)}`,
        met: large.cpuSeconds <= small.cpuSeconds * 12,
      },
      {
        work: `A ${name}'s peak memory, at ${count(many)}`,
        measured: `${figure(large.peakMegabytes)} MB`,
        baseline: `At ${count(few)}: ${figure(small.peakMegabytes)} MB`,
        target: `Under ${MAX_MEGABYTES} MB`,
        met: Math.max(small.peakMegabytes, large.peakMegabytes) < MAX_MEGABYTES,
      },
    );
  }
  return results;
}
