// How long the built demo takes to print its sign-in link.
import { SECOND } from "~/model/time";
import { assertSameJson, type BenchResult, formatMeasurement, median } from "../harness/figures";
import { startProgram } from "../harness/program";

const ROUNDS = 3;
const MAX_SECONDS = 10;

export async function measureDemo(): Promise<BenchResult[]> {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) rounds.push(await startOnce());
  const seconds = median(rounds.map((round) => round.seconds));
  const cpuSeconds = median(rounds.map((round) => round.cpuSeconds));
  return [
    {
      work: "The demo, until its link",
      measured: `${formatMeasurement(seconds)} s; ${formatMeasurement(cpuSeconds)} s of processor time`,
      baseline: "",
      target: `Under ${MAX_SECONDS} s`,
      met: seconds < MAX_SECONDS,
    },
  ];
}

async function startOnce(): Promise<{ seconds: number; cpuSeconds: number }> {
  const startedAt = performance.now();
  const demo = startProgram("build/cli.js", ["demo"], { env: { PORT: "0" } });
  const link = await demo.waitForOutput(/(http:\S+)\n/);
  const seconds = (performance.now() - startedAt) / SECOND;
  const { cpuSeconds } = await demo.usage();

  const cookies = (await fetch(link, { redirect: "manual" })).headers.getSetCookie();
  const headers = { cookie: cookies.map((text) => text.split(";")[0]).join("; ") };
  const page = await (await fetch(new URL("/findings", link), { headers })).text();
  assertSameJson("The demo shows a payer who is locked out", page.includes("for Team, but has Free."), true);
  await demo.stop();
  return { seconds, cpuSeconds };
}
