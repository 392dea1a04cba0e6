import { isAppError } from "~/platform/errors";
import { queryMembers } from "~/reconcile/watched-app/members";
import { createCheckBuilders, type DoctorCheck, type DoctorContext } from "./check";

export async function checkMembers({ config, catalog }: DoctorContext): Promise<DoctorCheck[]> {
  const { ok, warning, problem } = createCheckBuilders("The app's members");
  const { watch, planValues, exempt } = config.app;
  if (!watch?.members) return [];
  try {
    const found = await queryMembers(
      { ...watch, planValues, exempt, catalog },
      watch.members,
      "doctor@example.com",
    );
    return [
      found.warning ? warning("It runs, but may leave members out.", found.warning) : ok("The query runs."),
    ];
  } catch (error) {
    if (!isAppError(error)) throw error;
    return [problem(error.message, "Check app.members. It should return account_id and email.")];
  }
}
