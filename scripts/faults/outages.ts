// Database outages. PaidUp must respond with 503 during an outage, and recover without a restart.
import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { SECOND } from "~/model/time";
import { pollUntil } from "../support/waiting";
import type { FaultScenario, ScenarioContext } from "./scenario";

const count503s = ({ client }: ScenarioContext) => client.count((status) => status === 503);

async function waitFor503(context: ScenarioContext): Promise<void> {
  const before = count503s(context);
  await pollUntil("a 503", () => count503s(context) > before);
}

async function expectChecksAnswered({ client }: ScenarioContext): Promise<void> {
  const { status } = await client.api("/accounts/account-0/check/view");
  if (status !== 200) throw new Error(`A check got ${status}, though the database could be read.`);
}

function summary(context: ScenarioContext): string {
  const others = context.client.count((status) => status === 0 || (status >= 500 && status !== 503));
  if (others > 0) throw new Error(`${others} requests failed with something other than a 503.`);
  return `${count503s(context)} requests got a 503`;
}

export const postgresRestarts: FaultScenario = {
  name: "restart",
  only: "postgres",
  async run(context) {
    const { harness, size, load } = context;
    load.pauseMs = 100;
    for (let restart = 0; restart < size.restarts; restart++) {
      await sleep(harness.random.between(SECOND, 3 * SECOND));
      await harness.postgres?.stop(restart % 2 === 0 ? "SIGQUIT" : "SIGINT");
      await waitFor503(context);
      await harness.postgres?.start();
    }
    return `${size.restarts} restarts, every other one a crash; ${summary(context)}`;
  },
};

export const lockedFile: FaultScenario = {
  name: "locked",
  only: "sqlite",
  async run(context) {
    await sleep(SECOND);
    const other = new Sqlite(context.harness.databaseUrl, { timeout: 60 * SECOND });
    try {
      other.exec("begin immediate");
      await waitFor503(context);
      await expectChecksAnswered(context);
    } finally {
      other.close();
    }
    return `${summary(context)}; checks were still answered`;
  },
};

export const fullDisk: FaultScenario = {
  name: "no space",
  only: "sqlite",
  async run(context) {
    // Filling a real disk would need a spare disk. A file size limit makes the OS fail every file write
    // instead.
    const limitFiles = (bytes: string) => {
      for (const { pid } of context.harness.processes)
        execFileSync("prlimit", [`--pid=${pid}`, `--fsize=${bytes}:`]);
    };
    for (let time = 0; time < context.size.restarts; time++) {
      await sleep(context.harness.random.between(SECOND, 2 * SECOND));
      limitFiles("0");
      await waitFor503(context).finally(() =>
        expectChecksAnswered(context).finally(() => limitFiles("unlimited")),
      );
    }
    return `${context.size.restarts} times; ${summary(context)}; checks were still answered`;
  },
};
