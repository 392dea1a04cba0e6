import type { Check } from "~/admin/doctor/check";
import { examine } from "~/admin/doctor/doctor";
import { openStripe, systemClock } from "~/server/services";
import { openDatabase } from "~db/open";
import { printable, progressLine } from "./progress";
import { databaseExists, readSetup } from "./setup";

const MARKS: Record<Check["state"], string> = {
  ok: "ok",
  warning: "warning",
  problem: "PROBLEM",
  unknown: "?",
};

export async function doctorCommand({ json = false }): Promise<number> {
  const { settings, config } = readSetup();
  const db = databaseExists(settings.databaseUrl) ? await openDatabase(settings.databaseUrl) : null;
  const line = progressLine();
  line.show("Checking the set-up against Stripe…");
  const patient = {
    settings,
    config,
    clock: systemClock,
    catalog: config.catalogFor(0),
    db: db?.read ?? null,
  };
  const { checks, reachedStripe } = await examine({
    ...patient,
    stripe: openStripe(settings.stripe, config, { db: db ?? undefined }),
  }).finally(() => {
    line.clear();
    return db?.close();
  });

  const lines = checks.flatMap(({ state, name, detail, remedy }) => [
    `${MARKS[state].padEnd(9)}${name}: ${detail}`,
    ...(remedy ? [`${" ".repeat(9)}→ ${remedy}`] : []),
  ]);
  console.log(json ? JSON.stringify({ checks }, null, 2) : lines.map(printable).join("\n"));
  if (!reachedStripe) return 1;
  return checks.some(({ state }) => state === "problem") ? 2 : 0;
}
