import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { figure, median, mustEqual, note, percentile, type Result, times } from "../harness/figures";
import type { Install } from "../harness/install";
import { getRequest, sendLoad, sendWebhooks, webhookRequest } from "../harness/load";
import { startProgram } from "../harness/program";
import { API_KEY, accountOf } from "../harness/catalog";
import type { Stage } from "../harness/context";

const ACCOUNTS = 100_000;
const ROUNDS = 3;
const ROUND_MS = 3000;
const CACHED_ACCOUNTS = 1000;
const CACHED_CHECKS = 2_000_000;
const UPGRADES = 1000;
const A_PRIME = 7919;

/** The built package, as an app has it. */
const builtSdk = (): Promise<typeof import("~/sdk")> => import(pathToFileURL("build/sdk/index.js").href);

/** A key as an app has it, which is looked up in the database. */
export async function newKey(install: Install): Promise<string> {
  const { output } = await install.start("keys", "create", "bench", "--scopes", "check").ended();
  return /pu_\S+/.exec(output)?.[0] ?? "";
}

/** Each account once, in no order, over and over. */
export function checkRequests(accounts: number, key: string): () => Buffer | undefined {
  const requests = Array.from({ length: accounts }, (_, n) =>
    getRequest(`/v1/accounts/${accountOf(n)}/check/export`, key),
  );
  let sent = 0;
  return () => requests[(sent++ * A_PRIME) % accounts];
}

export async function route(stage: Stage): Promise<Result[]> {
  const accounts = stage.sized(ACCOUNTS);
  const install = (await stage.imported(accounts)).copy();
  const next = checkRequests(accounts, await newKey(install));
  const server = await install.serve();
  const bare = startProgram("scripts/bench/programs/bare.cjs", []);
  const bareUrl = `http://127.0.0.1:${await bare.printed(/port (\d+)\./)}`;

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
  note("The check route");
  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++)
    rounds.push({ own: await rateOf(server.url), base: await rateOf(bareUrl) });
  note(`  by round: ${rounds.map(({ own, base }) => `${figure(own)} against ${figure(base)}`).join(", ")}`);
  await Promise.all([server.stop(), bare.stop()]);

  const [own, base] = [
    median(rounds.slice(1).map((round) => round.own)),
    median(rounds.slice(1).map((round) => round.base)),
  ];
  return [
    {
      work: `The check route, over ${figure(accounts)} accounts`,
      measured: `${figure(own)}/s: ${times(own / base)}`,
      baseline: `Bare \`node:http\`: ${figure(base)}/s`,
      target: times(0.5),
      met: own >= base / 2,
    },
  ];
}

export async function sdk(stage: Stage): Promise<Result[]> {
  const install = (await stage.imported(stage.sized(ACCOUNTS))).copy();
  const server = await install.serve();
  const paidup = new (await builtSdk()).PaidUp({ url: server.url, key: API_KEY });
  await new Promise<void>((resolve) => paidup.watch("nobody", resolve));
  const ids = Array.from({ length: stage.sized(CACHED_ACCOUNTS) }, (_, n) => accountOf(n));
  const map = new Map<string, { allowed: boolean }>();
  for (const id of ids) map.set(id, await paidup.check(id, "export"));

  async function nanosecondsFor(
    ask: (id: string) => Promise<{ allowed: boolean } | undefined>,
  ): Promise<number> {
    const [count, began] = [stage.sized(CACHED_CHECKS), performance.now()];
    let allowed = 0;
    for (let n = 0; n < count; n++) if ((await ask(ids[n % ids.length] ?? ""))?.allowed) allowed++;
    const each = ((performance.now() - began) * 1e6) / count;
    mustEqual("The checks that were allowed", allowed, count);
    await paidup.flush();
    return each;
  }
  note("Cached checks");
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

  note("From a webhook to the SDK");
  const { first, events } = await install.stripe.ask("signUp", stage.sized(UPGRADES));
  const delays = [];
  for (const [index, [customer = "", ...payment]] of events.entries()) {
    const account = accountOf(first + index);
    const until = (isThere: (answer: { allowed: boolean; plan: string | null }) => boolean) =>
      new Promise<number>((resolve) => {
        const stop = paidup.watch(account, async () => {
          if (!isThere(await paidup.check(account, "export"))) return;
          stop();
          resolve(performance.now());
        });
      });
    await Promise.all([
      until(({ plan }) => plan === "free"),
      sendWebhooks(server.url, [webhookRequest(customer)], 1),
    ]);
    await sleep(5);
    const [requests, began] = [payment.map(webhookRequest), performance.now()];
    const [unlockedAt] = await Promise.all([
      until(({ allowed }) => allowed),
      sendWebhooks(server.url, requests, requests.length),
    ]);
    delays.push(unlockedAt - began);
  }
  await paidup.close();
  await server.stop();

  const slow = percentile(delays, 0.99);
  return [
    {
      work: "A cached SDK check",
      measured: `${figure(own)} ns: ${times(own / base)}`,
      baseline: `An awaited \`Map\` lookup: ${figure(base)} ns`,
      target: `At most ${times(10)}`,
      met: own <= base * 10,
    },
    {
      work: "From a webhook's arrival to the SDK's changed answer, on SQLite",
      measured: `${figure(slow)} ms at the 99th percentile; the median is ${figure(median(delays))} ms`,
      baseline: "",
      target: "Under 100 ms",
      met: slow < 100,
    },
  ];
}
