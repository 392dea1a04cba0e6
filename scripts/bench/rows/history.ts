import { BENCH_CREDITS_PER_PAYMENT } from "../harness/catalog";
import type { BenchContext } from "../harness/context";
import {
  assertSameJson,
  type BenchResult,
  formatMeasurement,
  formatRatio,
  logProgress,
  percentile,
} from "../harness/figures";
import { HISTORY_PLANS, type History } from "../harness/histories";
import { BenchInstall } from "../harness/install";
import { getRequest, sendLoad, sendWebhooks, webhookRequest } from "../harness/load";
import { waitUntilProcessed } from "../harness/settled";
import { startStandIn } from "../harness/stand-in";
import { MAX_CHECK_MS } from "./checks";

const LONG = 5000;
const SHORT = 50;
/** The baseline is spread over several accounts, so that each stays short while it is measured. */
const SHORT_ACCOUNTS = 20;
/** A round is long enough to include the settle that archives more of a history. */
const PAYMENTS_PER_ROUND = 60;
const SPENDS_PER_ROUND = 300;
/** One round warms up, one measures processor time, and one measures checks. */
const ROUNDS = 3;
const MAX_RATIO = 3;

/** `upcoming` has the webhooks of each payment that is not yet delivered. */
type Account = History & { upcoming: string[][]; spent: number };
type Work = { name: string; of: History["of"]; times: number; run(account: Account): Promise<void> };

export async function measureHistory(bench: BenchContext): Promise<BenchResult[]> {
  const long = Math.max(SHORT, bench.scaled(LONG));
  logProgress(`Importing accounts with ${long.toLocaleString("en-US")} payments`);
  const histories = (["renewals", "purchases"] as const).flatMap((of): History[] => [
    { account: `${of}_long`, of, payments: long },
    ...Array.from({ length: SHORT_ACCOUNTS }, (_, n) => ({ account: `${of}_${n}`, of, payments: SHORT })),
  ]);
  const stripe = await startStandIn(0);
  await stripe.call("addHistories", [...histories, { account: "other", of: "renewals", payments: 1 }]);
  const install = new BenchInstall(stripe);
  install.plans = HISTORY_PLANS;
  await install.import();
  // Each purchase is read from Stripe, and waiting for the rate limit is not what is measured.
  install.setBudget(100_000);
  const upcoming = await stripe.call("continueHistories", { histories, days: ROUNDS * PAYMENTS_PER_ROUND });
  const accounts = histories.map((history, n) => ({ ...history, upcoming: upcoming[n] ?? [], spent: 0 }));
  const server = await install.serve();
  const creditsOf = ({ payments, spent }: Account) => payments * BENCH_CREDITS_PER_PAYMENT - spent;

  async function spend(account: Account) {
    const body = { amount: 1, key: `spend_${++account.spent}` };
    const answer = await server.api("POST", `/accounts/${account.account}/credits/spend`, body);
    assertSameJson(`The balance of ${account.account}`, answer.credits, creditsOf(account));
  }

  async function runRound({ times, run }: Work, group: Account[]) {
    for (let done = 0; done < times; done += group.length) for (const account of group) await run(account);
  }

  async function measure(work: Work, group: Account[]) {
    const before = await server.usage();
    await runRound(work, group);
    const cpuMs = (((await server.usage()).cpuSeconds - before.cpuSeconds) * 1000) / work.times;

    let isOver = false;
    const check = getRequest("/v1/accounts/other/check/export");
    const next = () => (isOver ? undefined : check);
    const checking = sendLoad(server.url, { connections: 1, next, expected: '"allowed":true' });
    await runRound(work, group);
    isOver = true;
    return { cpuMs, checksMs: (await checking).latenciesMs };
  }

  const results = await install.read(async (db) => {
    async function pay(account: Account) {
      await sendWebhooks(server.url, (account.upcoming.shift() ?? []).map(webhookRequest), 1);
      await waitUntilProcessed(db);
      account.payments++;
    }
    const works: Work[] = [
      { name: "spend", of: "renewals", times: SPENDS_PER_ROUND, run: spend },
      { name: "renewal", of: "renewals", times: PAYMENTS_PER_ROUND, run: pay },
      { name: "purchase", of: "purchases", times: PAYMENTS_PER_ROUND, run: pay },
    ];
    const results: BenchResult[] = [];
    for (const work of works) {
      logProgress(`A ${work.name}, on a long history and on short ones`);
      const own = accounts.filter(({ of }) => of === work.of);
      const [large, small] = [own.slice(0, 1), own.slice(1)];
      // The long history's ledger gets as many spends as payments.
      await runRound(work.run === spend ? { ...work, times: long } : work, large);
      await runRound(work, small);
      results.push(...compare(work, long, await measure(work, large), await measure(work, small)));
    }
    return results;
  });

  for (const account of accounts) {
    const { plan, credits } = await server.api("GET", `/accounts/${account.account}/entitlement`);
    const expected = { plan: account.of === "renewals" ? "pro" : "free", credits: creditsOf(account) };
    assertSameJson(`The account ${account.account}`, { plan, credits }, expected);
  }
  await Promise.all([server.stop(), stripe.stop()]);
  return results;
}

type Measured = { cpuMs: number; checksMs: number[] };

function compare({ name, of }: Work, payments: number, long: Measured, short: Measured): BenchResult[] {
  const what = of === "renewals" ? "invoices" : "purchases";
  const describeChecks = ({ checksMs }: Measured) =>
    `${formatMeasurement(percentile(checksMs, 0.99))} ms, and ${formatMeasurement(percentile(checksMs, 1))} ms at most`;
  return [
    {
      work: `The processor time of a ${name}, on an account with ${payments.toLocaleString("en-US")} ${what}`,
      measured: `${formatMeasurement(long.cpuMs)} ms: ${formatRatio(long.cpuMs / short.cpuMs)}`,
      baseline: `With ${SHORT}: ${formatMeasurement(short.cpuMs)} ms`,
      target: `At most ${formatRatio(MAX_RATIO)}`,
      met: long.cpuMs <= short.cpuMs * MAX_RATIO,
    },
    {
      work: `The 99th percentile of another account's checks, during those ${name}s`,
      measured: describeChecks(long),
      baseline: `With ${SHORT}: ${describeChecks(short)}`,
      target: `Under ${MAX_CHECK_MS} ms`,
      met: percentile(long.checksMs, 0.99) < MAX_CHECK_MS,
    },
  ];
}
