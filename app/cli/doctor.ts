import type { DoctorCheck } from "~/admin/doctor/check";
import { runDoctor } from "~/admin/doctor/doctor";
import { openStripe, systemClock } from "~/server/services";
import { openDatabase } from "~db/open";
import { createProgressLine, sanitizeForTerminal } from "./progress";
import { databaseExists, loadSettingsAndConfig } from "./setup";

const STATE_LABELS: Record<DoctorCheck["state"], string> = {
  ok: "ok",
  warning: "warning",
  problem: "PROBLEM",
  unknown: "?",
};

export async function doctorCommand({ json = false }): Promise<number> {
  const { settings, config } = loadSettingsAndConfig();
  const { databaseUrl, databaseConnections: connections } = settings;
  const db = databaseExists(databaseUrl) ? await openDatabase(databaseUrl, { connections }) : null;
  const line = createProgressLine();
  line.show("Checking the set-up against Stripe…");
  // On PostgreSQL, PaidUp takes its time from the database server.
  const clock = db?.clock ?? systemClock;
  const context = {
    settings,
    config,
    clock,
    catalog: config.catalogFor(0),
    db: db?.read ?? null,
  };
  const { checks, reachedStripe } = await runDoctor({
    ...context,
    stripe: openStripe(settings.stripe, config, { clock, db: db ?? undefined }),
  }).finally(() => {
    line.clear();
    return db?.close();
  });

  const lines = checks.flatMap(({ state, name, detail, remedy }) => [
    `${STATE_LABELS[state].padEnd(9)}${name}: ${detail}`,
    ...(remedy ? [`${" ".repeat(9)}→ ${remedy}`] : []),
  ]);
  console.log(json ? JSON.stringify({ checks }, null, 2) : lines.map(sanitizeForTerminal).join("\n"));
  if (!reachedStripe) return 1;
  return checks.some(({ state }) => state === "problem") ? 2 : 0;
}
