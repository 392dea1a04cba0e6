import { figure, mustEqual, note, percentile, type Result, times } from "../harness/figures";
import { Install } from "../harness/install";
import { sendLoad, sendWebhooks, webhookRequest } from "../harness/load";
import { allSettled, checkSubscribers } from "../harness/settled";
import type { Stage } from "../harness/context";
import { startStandIn } from "../harness/stand-in";
import { checkRequests, newKey } from "./checks";

const SUBSCRIBERS = 20_000;
const SIGN_UPS_PER_BURST = 500;
const WARM_UP_BURSTS = 3;
const QUIET_BURSTS = 10;

/** Bursts follow one another from a sweep's start to its end, so that its reading and its comparing both count. */
export async function contention(stage: Stage): Promise<Result[]> {
  note("Bursts and checks, without a sweep and with one");
  const stripe = await startStandIn(stage.sized(SUBSCRIBERS));
  const install = await new Install(stripe).import();
  await stripe.ask("setLatency", 300);
  const nextCheck = checkRequests(stripe.subscribers, await newKey(install));
  const server = await install.serve();

  const { quiet, swept } = await install.read(async (db) => {
    let subscribers = stripe.subscribers;
    async function burstsWhile(goesOn: (done: number) => boolean | Promise<boolean>) {
      const all = { webhooks: [] as number[][], checks: [] as number[][] };
      while (await goesOn(all.webhooks.length)) {
        const { events } = await stripe.ask("signUp", stage.sized(SIGN_UPS_PER_BURST));
        subscribers += events.length;
        let isOver = false;
        const checking = sendLoad(server.url, {
          connections: 4,
          next: () => (isOver ? undefined : nextCheck()),
          expected: '"allowed":true',
        });
        all.webhooks.push((await sendWebhooks(server.url, events.flat().map(webhookRequest))).latenciesMs);
        await allSettled(db);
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
    mustEqual("The run", await stateOfRun(), "done");
    await checkSubscribers(db, subscribers);
    return { quiet, swept };
  });
  await Promise.all([server.stop(), stripe.stop()]);

  return (["webhooks", "checks"] as const).map((what) => ({
    work: `The 99th percentile of ${what}, in bursts during a sweep`,
    measured: `${figure(swept[what])} ms: ${times(swept[what] / quiet[what])}`,
    baseline: `With no sweep: ${figure(quiet[what])} ms`,
    target: `At most ${times(3)}`,
    met: swept[what] <= quiet[what] * 3,
  }));
}
