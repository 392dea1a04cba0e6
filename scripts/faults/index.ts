import { Command, Option } from "commander";
import { messageOf } from "~/model/refusal";
import { newBooks } from "./books";
import { flood } from "./flood";
import { kills, race } from "./kills";
import { fullDisk, lockedFile, postgresRestarts } from "./outages";
import { play } from "./play";
import { type DatabaseKind, Rig } from "./harness";
import type { Size } from "./scenario";
import { badStripe, wrongClocks } from "./surroundings";

const SCENARIOS = [kills, race, postgresRestarts, lockedFile, fullDisk, badStripe, wrongClocks, flood];
const FULL: Size = { kills: 200, restarts: 6, seconds: 20 };
const SHORT: Size = { kills: 6, restarts: 2, seconds: 3 };
const FLAWS_SHOWN = 10;

const options = new Command("npm run faults --")
  .description("Harms real PaidUp processes under load, and checks that nothing was lost or done twice.")
  .option("--short", "a few of each fault", false)
  .option("--seed <number>", "decides the acts and the faults, though not the timing", Number, 1)
  .addOption(
    new Option("--database <kind...>").choices(["sqlite", "postgres"]).default(["sqlite", "postgres"]),
  )
  .addOption(new Option("--only <fault...>").choices(SCENARIOS.map(({ name }) => name)))
  .parse()
  .opts<{ short: boolean; seed: number; database: DatabaseKind[]; only?: string[] }>();

async function holdsOn(database: DatabaseKind): Promise<boolean> {
  const rig = new Rig(options.seed);
  const books = newBooks();
  const leave = () => rig.close().finally(() => process.exit(130));
  process.once("SIGINT", leave).once("SIGTERM", leave);
  try {
    await rig.open(database);
    for (const scenario of SCENARIOS) {
      const { name, only = database } = scenario;
      if (only !== database || options.only?.includes(name) === false) continue;
      const startedAt = performance.now();
      console.log(`${database}, ${name}…`);
      const { events, spends, seen, flaws } = await play(rig, books, scenario, options.short ? SHORT : FULL);
      const seconds = Math.round((performance.now() - startedAt) / 1000);
      console.log(`  ${flaws.length} flaws in ${events} events and ${spends} spends, ${seconds} s: ${seen}.`);
      for (const flaw of flaws.slice(0, FLAWS_SHOWN)) console.log(`  ${flaw}`);
      if (flaws.length > 0) return false;
    }
    return true;
  } catch (error) {
    console.log(`  ${messageOf(error)}`);
    return false;
  } finally {
    process.off("SIGINT", leave).off("SIGTERM", leave);
    await rig.close();
  }
}

let holds = true;
for (const database of options.database) holds = (await holdsOn(database)) && holds;
console.log(holds ? "Everything holds." : `It failed with --seed ${options.seed}.`);
process.exit(holds ? 0 : 1);
