import { Command, Option } from "commander";
import { errorMessage } from "~/platform/errors";
import { badStripe, wrongClocks } from "./environment";
import { newExpectedState } from "./expected-state";
import { flood } from "./flood";
import { type DatabaseKind, FaultHarness } from "./harness";
import { burstKills, kills, race } from "./kills";
import { fullDisk, lockedFile, postgresRestarts } from "./outages";
import { runScenario } from "./run-scenario";
import type { ScenarioSize } from "./scenario";

const SCENARIOS = [
  kills,
  burstKills,
  race,
  postgresRestarts,
  lockedFile,
  fullDisk,
  badStripe,
  wrongClocks,
  flood,
];
const FULL: ScenarioSize = { kills: 200, burstKills: 20, restarts: 6, seconds: 20 };
const SHORT: ScenarioSize = { kills: 6, burstKills: 1, restarts: 2, seconds: 3 };
const MAX_ERRORS_SHOWN = 10;

const options = new Command("npm run faults --")
  .description(
    "Injects faults into real PaidUp processes under load, and checks that nothing was lost or done twice.",
  )
  .option("--short", "a few of each fault", false)
  .option("--seed <number>", "decides the requests and the faults, though not the timing", Number, 1)
  .addOption(
    new Option("--database <kind...>").choices(["sqlite", "postgres"]).default(["sqlite", "postgres"]),
  )
  .addOption(new Option("--only <scenario...>").choices(SCENARIOS.map(({ name }) => name)))
  .parse()
  .opts<{ short: boolean; seed: number; database: DatabaseKind[]; only?: string[] }>();

async function runScenariosOn(database: DatabaseKind): Promise<boolean> {
  const harness = new FaultHarness(options.seed);
  const expected = newExpectedState();
  const onInterrupt = () => harness.close().finally(() => process.exit(130));
  process.once("SIGINT", onInterrupt).once("SIGTERM", onInterrupt);
  try {
    await harness.open(database);
    for (const scenario of SCENARIOS) {
      const { name, only = database } = scenario;
      if (only !== database || options.only?.includes(name) === false) continue;
      const startedAt = performance.now();
      console.log(`${database}, ${name}…`);
      const { events, spends, summary, errors } = await runScenario(
        harness,
        expected,
        scenario,
        options.short ? SHORT : FULL,
      );
      const seconds = Math.round((performance.now() - startedAt) / 1000);
      console.log(
        `  ${database}, ${name}: ${errors.length} errors in ${events} events and ${spends} spends, ${seconds} s: ${summary}.`,
      );
      for (const problem of errors.slice(0, MAX_ERRORS_SHOWN)) console.log(`  ${problem}`);
      if (errors.length > 0) return false;
    }
    return true;
  } catch (error) {
    console.log(`  ${errorMessage(error)}`);
    return false;
  } finally {
    process.off("SIGINT", onInterrupt).off("SIGTERM", onInterrupt);
    await harness.close();
  }
}

let passed = true;
for (const database of options.database) passed = (await runScenariosOn(database)) && passed;
console.log(passed ? "All scenarios passed." : `It failed with --seed ${options.seed}.`);
process.exit(passed ? 0 : 1);
