import type { DoctorCheck, DoctorContext } from "~/admin/doctor/check";
import { runDoctor } from "~/admin/doctor/doctor";
import { titleOfCheck } from "~/admin/doctor/summaries";
import { withAddedPricesOf } from "~/model/catalog";
import { loadConfig, parseConfig } from "~/platform/config/config";
import {
  type Environment,
  readConfigPath,
  readEnvironment,
  readSettings,
  type Settings,
} from "~/platform/config/settings";
import { isAppError } from "~/platform/errors";
import { findActiveCatalog, findHeldCatalog } from "~/platform/install/catalogs";
import { chooseConfigToRead, findConfigInForce } from "~/platform/install/config-versions";
import { listRunningServers } from "~/platform/install/servers";
import { openStripe, systemClock } from "~/server/services";
import type { Database } from "~db/database";
import { openDatabase } from "~db/open";
import { createProgressLine, sanitizeForTerminal } from "./progress";
import { databaseExists } from "./setup";

const STATE_LABELS: Record<DoctorCheck["state"], string> = {
  ok: "ok",
  warning: "warning",
  problem: "PROBLEM",
  unknown: "?",
};

export async function doctorCommand({ json = false }): Promise<number> {
  const env = readEnvironment();
  const settings = readSettings(env);
  const { databaseUrl, databaseConnections: connections } = settings;
  const db = databaseExists(databaseUrl) ? await openDatabase(databaseUrl, { connections }) : null;
  const configs = await loadConfigs(db, env, settings).catch(async (error) => {
    await db?.close();
    throw error;
  });
  const { config } = configs;
  const line = createProgressLine();
  line.show("Checking the set-up against Stripe…");
  // On PostgreSQL, PaidUp takes its time from the database server.
  const clock = db?.clock ?? systemClock;
  const context = {
    settings,
    ...configs,
    clock,
    catalog: await chooseCatalog(db, configs),
    db: db?.read ?? null,
  };
  const { checks, reachedStripe } = await runDoctor({
    ...context,
    stripe: openStripe(settings.stripe, config, { clock, db: db ?? undefined }),
  }).finally(() => {
    line.clear();
    return db?.close();
  });

  const lines = checks.flatMap((check) => [
    `${STATE_LABELS[check.state].padEnd(9)}${titleOfCheck(check)}: ${check.detail}`,
    ...(check.remedy ? [`${" ".repeat(9)}→ ${check.remedy}`] : []),
  ]);
  console.log(json ? JSON.stringify({ checks }, null, 2) : lines.map(sanitizeForTerminal).join("\n"));
  if (!reachedStripe) return 1;
  return checks.some(({ state }) => state === "problem") ? 2 : 0;
}

type Configs = Pick<DoctorContext, "config" | "waitingConfig" | "configError">;

/** Beside a running server, an invalid file is one more problem, and the other checks use the last good one. */
async function loadConfigs(db: Database | null, env: Environment, settings: Settings): Promise<Configs> {
  try {
    const file = loadConfig(readConfigPath(env), env);
    return db ? await chooseConfigToRead(db.read, file, settings) : { config: file };
  } catch (error) {
    if (!db || !isAppError(error) || (await listRunningServers(db.read, db.clock.now())).length === 0)
      throw error;
    const config = await findConfigInForce(db.read, settings, (text) => parseConfig(text, env));
    if (!config) throw error;
    return { config, configError: error.message };
  }
}

/** The file's catalog is the one that the next start puts in force, unless one is held. */
async function chooseCatalog(db: Database | null, { config }: Configs) {
  const active = db && (await findActiveCatalog(db.read));
  if (!active) return config.catalogFor(0);
  return (await findHeldCatalog(db.read))
    ? active.catalog
    : withAddedPricesOf(active.catalog, config.catalogFor(0));
}
