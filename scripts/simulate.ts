import { Command, InvalidArgumentError } from "commander";
import { SimTally, simulate } from "../tests/simulation";

const PROGRESS_EVERY_MS = 5000;

function parsePositive(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 1.");
  return Number(text);
}

const { seeds, from, keepGoing } = new Command("npm run simulate --")
  .description("Runs random billing histories through PaidUp, and compares the results with an oracle's.")
  .option("--seeds <count>", "how many seeds to run, with ten histories each", parsePositive, 50)
  .option("--from <seed>", "the first seed", parsePositive, 1)
  .option("--keep-going", "do not stop at the first seed that fails", false)
  .parse()
  .opts<{ seeds: number; from: number; keepGoing: boolean }>();

const tally = new SimTally();
const failed: number[] = [];
const elapsed = () => `${Math.round(performance.now() / 1000)} s`;
let done = 0;
let shownAt = 0;

let interrupted = false;
// Ctrl-C stops a long run after the current seed, and still prints the counts.
process.once("SIGINT", () => {
  interrupted = true;
});

while (!interrupted && done < seeds && (keepGoing || failed.length === 0)) {
  const seed = from + done++;
  const { failure } = await simulate(seed, tally);
  if (failure) {
    failed.push(seed);
    console.log(`${failure}\nTo reproduce it: npm run simulate -- --seeds 1 --from ${seed}\n`);
  }
  if (performance.now() - shownAt < PROGRESS_EVERY_MS) continue;
  shownAt = performance.now();
  console.error(`${done} of ${seeds} seeds, ${failed.length} failed, ${elapsed()}`);
}

if (keepGoing || failed.length === 0) console.log(`${tally}\n`);
const summary = failed.length === 0 ? "all passed" : `failed: ${failed.join(", ")}`;
console.log(`Seeds ${from} to ${from + done - 1} in ${elapsed()}; ${summary}.`);
process.exitCode = failed.length === 0 ? 0 : 1;
