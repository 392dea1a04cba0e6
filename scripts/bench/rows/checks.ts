import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { BENCH_API_KEY, benchAccountId } from "../harness/catalog";
import type { BenchContext } from "../harness/context";
import {
  assertSameJson,
  type BenchResult,
  formatMeasurement,
  formatRatio,
  logProgress,
  median,
  percentile,
} from "../harness/figures";
import type { BenchInstall } from "../harness/install";
import { getRequest, sendLoad, sendWebhooks, webhookRequest } from "../harness/load";
import { startProgram } from "../harness/program";

/** The target for the 99th percentile of checks while the server does other work. */
export const MAX_CHECK_MS = 25;

const ACCOUNTS = 100_000;
const ROUNDS = 3;
const ROUND_MS = 3000;
const CACHED_ACCOUNTS = 1000;
const CACHED_CHECKS = 2_000_000;
const UPGRADES = 1000;
const PRIME_STRIDE = 7919;

/** Imports the built package, as an app would. */
const builtSdk = (): Promise<typeof import("~/sdk")> => import(pathToFileURL("build/sdk/index.js").href);

/** Creates a stored API key, so that checks include the database lookup that a real app's key needs. */
export async function createBenchKey(install: BenchInstall): Promise<string> {
  const { output } = await install.start("keys", "create", "bench", "--scopes", "check").waitForExit();
  return /pu_\S+/.exec(output)?.[0] ?? "";
}

/** Returns a generator that cycles through all accounts in a scattered order. */
export function checkRequests(accounts: number, key: string): () => Buffer | undefined {
  const requests = Array.from({ length: accounts }, (_, n) =>
    getRequest(`/v1/accounts/${benchAccountId(n)}/check/export`, key),
  );
  let sent = 0;
  return () => requests[(sent++ * PRIME_STRIDE) % accounts];
}

export async function measureCheckRoute(bench: BenchContext): Promise<BenchResult[]> {
  const accounts = bench.scaled(ACCOUNTS);
  const install = (await bench.imported(accounts)).copy();
  const next = checkRequests(accounts, await createBenchKey(install));
  const server = await install.serve();
  const bare = startProgram("scripts/bench/programs/bare.cjs", []);
  const bareUrl = `http://127.0.0.1:${await bare.waitForOutput(/port (\d+)\./)}`;

  async function rateOf(url: string): Promise<number> {
    const endsAt = performance.now() + ROUND_MS;
    const plan = {
      connections: 32,
      next: () => (performance.now() < endsAt ? next() : undefined),
      expected: '"allowed":true',
    };
    const { seconds, latenciesMs } = await sendLoad(url, plan);
    return latenciesMs.length / seconds;
  }
  logProgress("The check route");
  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++)
    rounds.push({ own: await rateOf(server.url), base: await rateOf(bareUrl) });
  logProgress(
    `  by round: ${rounds.map(({ own, base }) => `${formatMeasurement(own)} against ${formatMeasurement(base)}`).join(", ")}`,
  );
  await Promise.all([server.stop(), bare.stop()]);

  const [own, base] = [
    median(rounds.slice(1).map((round) => round.own)),
    median(rounds.slice(1).map((round) => round.base)),
  ];
  return [
    {
      work: `The check route, over ${formatMeasurement(accounts)} accounts`,
      measured: `${formatMeasurement(own)}/s: ${formatRatio(own / base)}`,
      baseline: `Bare \`node:http\`: ${formatMeasurement(base)}/s`,
      target: formatRatio(0.6),
      met: own >= base * 0.6,
    },
  ];
}

export async function measureSdk(bench: BenchContext): Promise<BenchResult[]> {
  const install = (await bench.imported(bench.scaled(ACCOUNTS))).copy();
  const server = await install.serve();
  const paidup = new (await builtSdk()).PaidUp({ url: server.url, key: BENCH_API_KEY });
  await new Promise<void>((resolve) => paidup.watch("nobody", resolve));
  const ids = Array.from({ length: bench.scaled(CACHED_ACCOUNTS) }, (_, n) => benchAccountId(n));
  const map = new Map<string, { allowed: boolean }>();
  for (const id of ids) map.set(id, await paidup.check(id, "export"));

  async function nanosecondsFor(
    ask: (id: string) => Promise<{ allowed: boolean } | undefined>,
  ): Promise<number> {
    const [count, startedAt] = [bench.scaled(CACHED_CHECKS), performance.now()];
    let allowed = 0;
    for (let n = 0; n < count; n++) if ((await ask(ids[n % ids.length] ?? ""))?.allowed) allowed++;
    const each = ((performance.now() - startedAt) * 1e6) / count;
    assertSameJson("The checks that were allowed", allowed, count);
    await paidup.flush();
    return each;
  }
  logProgress("Cached checks");
  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++)
    rounds.push({
      own: await nanosecondsFor((id) => paidup.check(id, "export")),
      base: await nanosecondsFor(async (id) => map.get(id)),
    });
  const [own, base] = [
    median(rounds.slice(1).map((round) => round.own)),
    median(rounds.slice(1).map((round) => round.base)),
  ];

  logProgress("From a webhook to the SDK");
  const { first, events } = await install.stripe.call("signUp", bench.scaled(UPGRADES));
  const delays = [];
  for (const [index, [customer = "", ...payment]] of events.entries()) {
    const account = benchAccountId(first + index);
    const until = (isExpected: (answer: { allowed: boolean; plan: string | null }) => boolean) =>
      new Promise<number>((resolve) => {
        const stop = paidup.watch(account, async () => {
          if (!isExpected(await paidup.check(account, "export"))) return;
          stop();
          resolve(performance.now());
        });
      });
    await Promise.all([
      until(({ plan }) => plan === "free"),
      sendWebhooks(server.url, [webhookRequest(customer)], 1),
    ]);
    await sleep(5);
    const [requests, startedAt] = [payment.map(webhookRequest), performance.now()];
    const [unlockedAt] = await Promise.all([
      until(({ allowed }) => allowed),
      sendWebhooks(server.url, requests, requests.length),
    ]);
    delays.push(unlockedAt - startedAt);
  }
  await paidup.close();
  await server.stop();

  const slow = percentile(delays, 0.99);
  return [
    {
      work: "A cached SDK check",
      measured: `${formatMeasurement(own)} ns: ${formatRatio(own / base)}`,
      baseline: `An awaited \`Map\` lookup: ${formatMeasurement(base)} ns`,
      target: `At most ${formatRatio(10)}`,
      met: own <= base * 10,
    },
    {
      work: "From a webhook's arrival to the SDK's changed answer, on SQLite",
      measured: `${formatMeasurement(slow)} ms at the 99th percentile; the median is ${formatMeasurement(median(delays))} ms`,
      baseline: "",
      target: "Under 100 ms",
      met: slow < 100,
    },
  ];
}
