import { Command, InvalidArgumentError } from "commander";
import { simulate, Tally } from "~/sandbox/simulation";

const PROGRESS_EVERY_MS = 5000;

function positive(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 1.");
  return Number(text);
}

const { seeds, from, keepGoing } = new Command("npm run simulate --")
  .description("Lives random billing histories through PaidUp, and compares the outcome with an oracle's.")
  .option("--seeds <count>", "how many worlds to live, of ten histories each", positive, 50)
  .option("--from <seed>", "the first seed", positive, 1)
  .option("--keep-going", "do not stop at the first seed that fails", false)
  .parse()
  .opts<{ seeds: number; from: number; keepGoing: boolean }>();

const tally = new Tally();
const failed: number[] = [];
const elapsed = () => `${Math.round(performance.now() / 1000)} s`;
let done = 0;
let shownAt = 0;

let interrupted = false;
// Ctrl-C ends a long run after the seed in hand, with its counts.
process.once("SIGINT", () => {
  interrupted = true;
});

while (!interrupted && done < seeds && (keepGoing || failed.length === 0)) {
  const seed = from + done++;
  const { failure } = await simulate(seed, tally);
  if (failure) {
    failed.push(seed);
    console.log(`${failure}\nTo see it again: npm run simulate -- --seeds 1 --from ${seed}\n`);
  }
  if (performance.now() - shownAt < PROGRESS_EVERY_MS) continue;
  shownAt = performance.now();
  console.error(`${done} of ${seeds} seeds, ${failed.length} failed, ${elapsed()}`);
}

if (keepGoing || failed.length === 0) console.log(`${tally}\n`);
const verdict = failed.length === 0 ? "all hold" : `failed: ${failed.join(", ")}`;
console.log(`Seeds ${from} to ${from + done - 1} in ${elapsed()}; ${verdict}.`);
process.exitCode = failed.length === 0 ? 0 : 1;
