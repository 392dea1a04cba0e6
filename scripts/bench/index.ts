// Benchmarks the built product on loopback, and prints a table with each result beside its baseline.
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { errorMessage } from "~/platform/errors";
import { BenchContext } from "./harness/context";
import { type BenchResult, formatMeasurement } from "./harness/figures";
import { measureBacklog } from "./rows/backlog";
import { burst, workers } from "./rows/burst";
import { measureCheckRoute, measureSdk } from "./rows/checks";
import { measureContention } from "./rows/contention";
import { measureDemo } from "./rows/demo";
import { measureFields } from "./rows/fields";
import { measureHistory } from "./rows/history";
import { measurePages } from "./rows/pages";
import { measureGrowth, measureSweep } from "./rows/sweep";

/** Benchmarks that add subscribers to the shared stand-in must come last. */
const BENCHMARKS: Record<string, (bench: BenchContext) => Promise<BenchResult[]>> = {
  demo: measureDemo,
  burst,
  workers,
  contention: measureContention,
  backlog: measureBacklog,
  history: measureHistory,
  growth: measureGrowth,
  fields: measureFields,
  pages: measurePages,
  sweep: measureSweep,
  route: measureCheckRoute,
  sdk: measureSdk,
};

const { values, positionals } = parseArgs({
  options: { scale: { type: "string", default: "1" } },
  allowPositionals: true,
});
const scale = Number(values.scale);
if (!(scale > 0) || positionals.some((name) => !Object.hasOwn(BENCHMARKS, name))) {
  console.error(`Usage: npm run bench -- [${Object.keys(BENCHMARKS).join(" | ")} …] [--scale 0.1]`);
  process.exit(1);
}

const printRow = (...cells: string[]) => console.log(`| ${cells.join(" | ")} |`);
const bench = new BenchContext(scale);
let failed = false;
console.log(
  `${cpus().length} cores (${cpus()[0]?.model}), ${formatMeasurement(totalmem() / 2 ** 30)} GiB, Node.js ${process.versions.node}, scale ${scale}\n`,
);
printRow("Work", "Measured", "Baseline", "Target", "Result");
printRow("---", "---", "---", "---", "---");

for (const [name, measure] of Object.entries(BENCHMARKS)) {
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  try {
    for (const { work, measured, baseline, target, met } of await measure(bench))
      printRow(work, measured, baseline, target, met === null ? "" : met ? "Met" : "**Missed**");
  } catch (error) {
    failed = true;
    console.error(`The benchmark "${name}" failed. ${errorMessage(error)}`);
  }
}
await bench.close();
process.exit(failed ? 1 : 0);
