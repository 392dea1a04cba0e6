import { figure, median, mustEqual, note, type Result, times } from "../harness/figures";
import { Install } from "../harness/install";
import { sendWebhooks, webhookRequest } from "../harness/load";
import { startPeer } from "../harness/peer";
import { allSettled, checkSubscribers } from "../harness/settled";
import type { Stage } from "../harness/context";
import { type StandIn, startStandIn } from "../harness/stand-in";

const SUBSCRIBERS_PER_ROUND = 2000;
/** After one more that warms the process up. */
const ROUNDS = 3;

type Burst = { stripe: StandIn; rounds: string[][]; subscribers: number };

export async function prepareBurst(stage: Stage): Promise<Burst> {
  const stripe = await startStandIn(0);
  const each = stage.sized(SUBSCRIBERS_PER_ROUND);
  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++) rounds.push((await stripe.ask("signUp", each)).events.flat());
  return { stripe, rounds, subscribers: each * rounds.length };
}

/** Events a second in the median round, from the first request until `finished`. */
async function rateOf(url: string, { rounds }: Burst, finished = async () => {}): Promise<number> {
  const rates = [];
  for (const events of rounds) {
    const requests = events.map(webhookRequest);
    const began = performance.now();
    await sendWebhooks(url, requests);
    await finished();
    rates.push(events.length / ((performance.now() - began) / 1000));
  }
  note(`  by round: ${rates.map(figure).join(", ")} events a second`);
  return median(rates.slice(1));
}

async function peerRate(stage: Stage, burst: Burst): Promise<number> {
  note("A burst, to the peer");
  const peer = await startPeer(stage, burst.stripe, "serve");
  const rate = await rateOf(`http://127.0.0.1:${await peer.printed(/port (\d+)\./)}`, burst);
  for (const table of ["customers", "subscriptions", "invoices"])
    mustEqual(`The peer's ${table}`, await peer.count(table), burst.subscribers);
  await peer.stop();
  return rate;
}

/** With `workers`, they are processes beside one that only serves. Otherwise one process does both. */
export async function ownRate(burst: Burst, postgresUrl?: string, workers = 0): Promise<number> {
  note(
    `A burst, on ${postgresUrl ? "PostgreSQL" : "SQLite"}${workers ? ` with ${workers} worker processes` : ""}`,
  );
  const install = new Install(burst.stripe, postgresUrl);
  const server = await install.serve(...(workers ? ["--role", "web"] : []));
  const atStart = await server.usage();
  const others = await Promise.all(Array.from({ length: workers }, () => install.serve("--role", "worker")));
  const rate = await install.read(async (db) => {
    const rate = await rateOf(server.url, burst, () => allSettled(db));
    await checkSubscribers(db, burst.subscribers);
    return rate;
  });
  const { cpuSeconds } = await server.usage();
  note(
    `  ${figure(((cpuSeconds - atStart.cpuSeconds) / burst.rounds.flat().length) * 1e6)} µs of the serving process's time for each event`,
  );
  await Promise.all([server, ...others].map(({ stop }) => stop()));
  return rate;
}

const perSecond = (rate: number) => `${figure(rate)} events/s`;

export async function burst(stage: Stage): Promise<Result[]> {
  const prepared = await prepareBurst(stage);
  const peer = await peerRate(stage, prepared);
  const against = (database: string, rate: number, factor: number): Result => ({
    work: `A burst, stored and settled, on ${database}`,
    measured: `${perSecond(rate)}: ${times(rate / peer)}`,
    baseline: `The peer: ${perSecond(peer)}`,
    target: times(factor),
    met: rate >= peer * factor,
  });
  const results = [
    against("SQLite", await ownRate(prepared), 5),
    against("PostgreSQL", await ownRate(prepared, await stage.newPostgresUrl()), 2),
  ];
  await prepared.stripe.stop();
  return results;
}

export async function workers(stage: Stage): Promise<Result[]> {
  const prepared = await prepareBurst(stage);
  const one = await ownRate(prepared, await stage.newPostgresUrl(), 1);
  const two = await ownRate(prepared, await stage.newPostgresUrl(), 2);
  await prepared.stripe.stop();
  const measured = `${perSecond(two)}: ${times(two / one)}`;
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
