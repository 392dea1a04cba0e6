// Measures the built product on loopback, each row beside its baseline, and prints the table.
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { messageOf } from "~/model/refusal";
import { figure, type Result } from "./harness/figures";
import { Stage } from "./harness/context";
import { burst, workers } from "./rows/burst";
import { route, sdk } from "./rows/checks";
import { contention } from "./rows/contention";
import { pages } from "./rows/pages";
import { growth, sweep } from "./rows/sweep";

/** Those that add subscribers to the shared stand-in come last. */
const ROWS: Record<string, (stage: Stage) => Promise<Result[]>> = {
  burst,
  workers,
  contention,
  growth,
  pages,
  sweep,
  route,
  sdk,
};

const { values, positionals } = parseArgs({
  options: { scale: { type: "string", default: "1" } },
  allowPositionals: true,
});
const scale = Number(values.scale);
if (!(scale > 0) || positionals.some((name) => !Object.hasOwn(ROWS, name))) {
  console.error(`Usage: npm run bench -- [${Object.keys(ROWS).join(" | ")} …] [--scale 0.1]`);
  process.exit(1);
}

const line = (...cells: string[]) => console.log(`| ${cells.join(" | ")} |`);
const stage = new Stage(scale);
let failed = false;
console.log(
  `${cpus().length} cores (${cpus()[0]?.model}), ${figure(totalmem() / 2 ** 30)} GiB, Node.js ${process.versions.node}, scale ${scale}\n`,
);
line("Work", "Measured", "Baseline", "Target", "Result");
line("---", "---", "---", "---", "---");

for (const [name, measure] of Object.entries(ROWS)) {
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  try {
    for (const { work, measured, baseline, target, met } of await measure(stage))
      line(work, measured, baseline, target, met === null ? "" : met ? "Met" : "**Missed**");
  } catch (error) {
    failed = true;
    console.error(`The row "${name}" failed. ${messageOf(error)}`);
  }
}
await stage.close();
process.exit(failed ? 1 : 0);
