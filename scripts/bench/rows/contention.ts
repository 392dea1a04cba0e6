import type { BenchContext } from "../harness/context";
import {
  assertSameJson,
  type BenchResult,
  formatMeasurement,
  formatRatio,
  logProgress,
  percentile,
} from "../harness/figures";
import { BenchInstall } from "../harness/install";
import { sendLoad, sendWebhooks, webhookRequest } from "../harness/load";
import { assertSubscribers, waitUntilProcessed } from "../harness/settled";
import { startStandIn } from "../harness/stand-in";
import { checkRequests, createBenchKey, MAX_CHECK_MS } from "./checks";

const SUBSCRIBERS = 20_000;
const SIGN_UPS_PER_BURST = 500;
const WARM_UP_BURSTS = 3;
const QUIET_BURSTS = 10;

/**
 * Bursts run back to back for the whole sweep, so that both its reading and its comparing phases are
 * measured.
 */
export async function measureContention(bench: BenchContext): Promise<BenchResult[]> {
  logProgress("Bursts and checks, without a sweep and with one");
  const stripe = await startStandIn(bench.scaled(SUBSCRIBERS));
  const install = await new BenchInstall(stripe).import();
  await stripe.call("setLatency", 300);
  const nextCheck = checkRequests(stripe.subscribers, await createBenchKey(install));
  const server = await install.serve();

  const { quiet, swept } = await install.read(async (db) => {
    let subscribers = stripe.subscribers;
    async function burstsWhile(shouldContinue: (done: number) => boolean | Promise<boolean>) {
      const all = { webhooks: [] as number[][], checks: [] as number[][] };
      while (await shouldContinue(all.webhooks.length)) {
        const { events } = await stripe.call("signUp", bench.scaled(SIGN_UPS_PER_BURST));
        subscribers += events.length;
        let isOver = false;
        const checking = sendLoad(server.url, {
          connections: 4,
          next: () => (isOver ? undefined : nextCheck()),
          expected: '"allowed":true',
        });
        all.webhooks.push((await sendWebhooks(server.url, events.flat().map(webhookRequest))).latenciesMs);
        await waitUntilProcessed(db);
        isOver = true;
        all.checks.push((await checking).latenciesMs);
      }
      return { webhooks: percentile(all.webhooks.flat(), 0.99), checks: percentile(all.checks.flat(), 0.99) };
    }

    await burstsWhile((done) => done < WARM_UP_BURSTS);
    const quiet = await burstsWhile((done) => done < QUIET_BURSTS);
    const { id } = await server.api("POST", "/reconciliations");
    const stateOfRun = async () => (await server.api("GET", `/reconciliations/${id}`)).state;
    const swept = await burstsWhile(async (done) => done === 0 || (await stateOfRun()) === "running");
    assertSameJson("The run", await stateOfRun(), "done");
    await assertSubscribers(db, subscribers);
    return { quiet, swept };
  });
  await Promise.all([server.stop(), stripe.stop()]);

  const duringSweep = (["webhooks", "checks"] as const).map((what) => ({
    work: `The 99th percentile of ${what}, in bursts during a sweep`,
    measured: `${formatMeasurement(swept[what])} ms: ${formatRatio(swept[what] / quiet[what])}`,
    baseline: `With no sweep: ${formatMeasurement(quiet[what])} ms`,
    target: `At most ${formatRatio(3)}`,
    met: swept[what] <= quiet[what] * 3,
  }));
  const duringBurst = {
    work: "The 99th percentile of checks, in bursts",
    measured: `${formatMeasurement(quiet.checks)} ms`,
    baseline: "",
    target: `Under ${MAX_CHECK_MS} ms`,
    met: quiet.checks < MAX_CHECK_MS,
  };
  return [duringBurst, ...duringSweep];
}
