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

/** Events a second, from the first request until the last answer, and until `finished` has resolved. */
type Rates = { acknowledged: number; settled: number };

/** Returns the median of each rate. */
async function ratesOf(url: string, { rounds }: Burst, finished = async () => {}): Promise<Rates> {
  const rates: Rates[] = [];
  for (const events of rounds) {
    const requests = events.map(webhookRequest);
    const startedAt = performance.now();
    const rateSoFar = () => events.length / ((performance.now() - startedAt) / 1000);
    await sendWebhooks(url, requests);
    const acknowledged = rateSoFar();
    await finished();
    rates.push({ acknowledged, settled: rateSoFar() });
  }
  const medianOf = (name: keyof Rates) => {
    const all = rates.map((round) => round[name]);
    logProgress(`  ${name}, by round: ${all.map(formatMeasurement).join(", ")} events a second`);
    return median(all.slice(1));
  };
  return { acknowledged: medianOf("acknowledged"), settled: medianOf("settled") };
}

/** The peer answers once it has stored the event's object, so its two rates are the same. */
async function peerRate(bench: BenchContext, burst: Burst): Promise<number> {
  logProgress("A burst, to the peer");
  const peer = await startPeer(bench, burst.stripe, "serve");
  const { settled } = await ratesOf(`http://127.0.0.1:${await peer.waitForOutput(/port (\d+)\./)}`, burst);
  for (const table of ["customers", "subscriptions", "invoices"])
    assertSameJson(`The peer's ${table}`, await peer.count(table), burst.subscribers);
  await peer.stop();
  return settled;
}

/**
 * Measures PaidUp's rate. With `workers`, that many worker processes run beside one web process. Otherwise
 * one process has both roles.
 */
export async function ownRates(burst: Burst, postgresUrl?: string, workers = 0) {
  logProgress(
    `A burst, on ${postgresUrl ? "PostgreSQL" : "SQLite"}${workers ? ` with ${workers} worker processes` : ""}`,
  );
  const install = new BenchInstall(burst.stripe, postgresUrl);
  const server = await install.serve(...(workers ? ["--role", "web"] : []));
  const atStart = await server.usage();
  const others = await Promise.all(Array.from({ length: workers }, () => install.serve("--role", "worker")));
  const rates = await install.read(async (db) => {
    const rates = await ratesOf(server.url, burst, () => waitUntilProcessed(db));
    await assertSubscribers(db, burst.subscribers);
    return rates;
  });
  const { cpuSeconds, peakMegabytes } = await server.usage();
  logProgress(
    `  ${formatMeasurement(((cpuSeconds - atStart.cpuSeconds) / burst.rounds.flat().length) * 1e6)} µs of the serving process's time for each event, and ${formatMeasurement(peakMegabytes)} MB`,
  );
  await Promise.all([server, ...others].map(({ stop }) => stop()));
  return { ...rates, peakMegabytes };
}

const perSecond = (rate: number) => `${formatMeasurement(rate)} events/s`;

export async function burst(bench: BenchContext): Promise<BenchResult[]> {
  const prepared = await prepareBurst(bench);
  const peer = await peerRate(bench, prepared);
  const against = (until: string, rate: number, factor: number): BenchResult => ({
    work: `A burst, until ${until}`,
    measured: `${perSecond(rate)}: ${formatRatio(rate / peer)}`,
    baseline: `The peer: ${perSecond(peer)}`,
    target: formatRatio(factor),
    met: rate >= peer * factor,
  });
  const sqlite = await ownRates(prepared);
  const postgres = await ownRates(prepared, await bench.newPostgresUrl());
  const results = [
    against("acknowledged, on SQLite", sqlite.acknowledged, 5),
    against("settled, on SQLite", sqlite.settled, 3),
    against("settled, on PostgreSQL", postgres.settled, 1.5),
    {
      work: "The server's peak memory in those bursts, on SQLite",
      measured: `${formatMeasurement(sqlite.peakMegabytes)} MB`,
      baseline: `On PostgreSQL: ${formatMeasurement(postgres.peakMegabytes)} MB`,
      target: "",
      met: null,
    },
  ];
  await prepared.stripe.stop();
  return results;
}

export async function workers(bench: BenchContext): Promise<BenchResult[]> {
  const prepared = await prepareBurst(bench);
  const { settled: one } = await ownRates(prepared, await bench.newPostgresUrl(), 1);
  const { settled: two } = await ownRates(prepared, await bench.newPostgresUrl(), 2);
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
