import { loadConfigProblems } from "~/platform/install/config-status";
import { createCheckBuilders, type DoctorCheck, type DoctorContext, formatNameList } from "./check";

export async function checkConfigFile({
  db,
  clock,
  databaseNow,
  configError,
}: DoctorContext): Promise<DoctorCheck[]> {
  if (!db) return [];
  const { warning, problem } = createCheckBuilders("Config file");
  const { invalid, needsRestart } = await loadConfigProblems(db, databaseNow ?? clock.now());
  const error = configError ?? invalid?.message;
  const checks: DoctorCheck[] = [];
  if (error)
    checks.push(
      problem(
        `${error} The last good version stays in force.`,
        "Correct it before the next restart, which would fail.",
      ),
    );
  if (needsRestart.length > 0)
    checks.push(
      warning(
        `A running server has not read the change to ${formatNameList(needsRestart)} in .env.`,
        "Restart it.",
      ),
    );
  return checks;
}
