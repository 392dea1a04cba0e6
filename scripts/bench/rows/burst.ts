import type { BenchContext } from "../harness/context";
import {
  assertSameJson,
  type BenchResult,
  formatMeasurement,
  formatRatio,
  logProgress,
  median,
} from "../harness/figures";
import { BenchInstall } from "../harness/install";
import { sendWebhooks, webhookRequest } from "../harness/load";
import { startPeer } from "../harness/peer";
import { assertSubscribers, waitUntilProcessed } from "../harness/settled";
import { type StandIn, startStandIn } from "../harness/stand-in";

const SUBSCRIBERS_PER_ROUND = 2000;
/** The number of measured rounds. One warm-up round runs before them. */
const ROUNDS = 3;

type Burst = { stripe: StandIn; rounds: string[][]; subscribers: number };

export async function prepareBurst(bench: BenchContext): Promise<Burst> {
  const stripe = await startStandIn(0);
  const each = bench.scaled(SUBSCRIBERS_PER_ROUND);
  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++)
    rounds.push((await stripe.call("signUp", each)).events.flat());
  return { stripe, rounds, subscribers: each * rounds.length };
}

/** Returns the median rate in events per second, timed from the first request until `finished` resolves. */
async function rateOf(url: string, { rounds }: Burst, finished = async () => {}): Promise<number> {
  const rates = [];
  for (const events of rounds) {
    const requests = events.map(webhookRequest);
    const startedAt = performance.now();
    await sendWebhooks(url, requests);
    await finished();
    rates.push(events.length / ((performance.now() - startedAt) / 1000));
  }
  logProgress(`  by round: ${rates.map(formatMeasurement).join(", ")} events a second`);
  return median(rates.slice(1));
}

async function peerRate(bench: BenchContext, burst: Burst): Promise<number> {
  logProgress("A burst, to the peer");
  const peer = await startPeer(bench, burst.stripe, "serve");
  const rate = await rateOf(`http://127.0.0.1:${await peer.waitForOutput(/port (\d+)\./)}`, burst);
  for (const table of ["customers", "subscriptions", "invoices"])
    assertSameJson(`The peer's ${table}`, await peer.count(table), burst.subscribers);
  await peer.stop();
  return rate;
}

/**
 * Measures PaidUp's rate. With `workers`, that many worker processes run beside one web process. Otherwise
 * one process has both roles.
 */
export async function ownRate(burst: Burst, postgresUrl?: string, workers = 0): Promise<number> {
  logProgress(
    `A burst, on ${postgresUrl ? "PostgreSQL" : "SQLite"}${workers ? ` with ${workers} worker processes` : ""}`,
  );
  const install = new BenchInstall(burst.stripe, postgresUrl);
  const server = await install.serve(...(workers ? ["--role", "web"] : []));
  const atStart = await server.usage();
  const others = await Promise.all(Array.from({ length: workers }, () => install.serve("--role", "worker")));
  const rate = await install.read(async (db) => {
    const rate = await rateOf(server.url, burst, () => waitUntilProcessed(db));
    await assertSubscribers(db, burst.subscribers);
    return rate;
  });
  const { cpuSeconds } = await server.usage();
  logProgress(
    `  ${formatMeasurement(((cpuSeconds - atStart.cpuSeconds) / burst.rounds.flat().length) * 1e6)} µs of the serving process's time for each event`,
  );
  await Promise.all([server, ...others].map(({ stop }) => stop()));
  return rate;
}

const perSecond = (rate: number) => `${formatMeasurement(rate)} events/s`;

export async function burst(bench: BenchContext): Promise<BenchResult[]> {
  const prepared = await prepareBurst(bench);
  const peer = await peerRate(bench, prepared);
  const against = (database: string, rate: number, factor: number): BenchResult => ({
    work: `A burst, stored and settled, on ${database}`,
    measured: `${perSecond(rate)}: ${formatRatio(rate / peer)}`,
    baseline: `The peer: ${perSecond(peer)}`,
    target: formatRatio(factor),
    met: rate >= peer * factor,
  });
  const results = [
    against("SQLite", await ownRate(prepared), 5),
    against("PostgreSQL", await ownRate(prepared, await bench.newPostgresUrl()), 2),
  ];
  await prepared.stripe.stop();
  return results;
}

export async function workers(bench: BenchContext): Promise<BenchResult[]> {
  const prepared = await prepareBurst(bench);
  const one = await ownRate(prepared, await bench.newPostgresUrl(), 1);
  const two = await ownRate(prepared, await bench.newPostgresUrl(), 2);
  await prepared.stripe.stop();
  const measured = `${perSecond(two)}: ${formatRatio(two / one)}`;
  return [
    {
      work: "The burst on PostgreSQL, with a web process and two workers",
      measured,
      baseline: `One worker: ${perSecond(one)}`,
      target: "",
      met: null,
    },
  ];
}
