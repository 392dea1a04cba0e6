import { loadConfigProblems } from "~/platform/install/config-status";
import type { AlertRule } from "../rule";

export const detectInvalidConfig: AlertRule = async ({ db }) => {
  const { invalid } = await loadConfigProblems(db.read, db.clock.now());
  if (!invalid) return [];
  return [
    {
      kind: "config_invalid",
      title: "The config file is not valid, so the last good one stays in force",
      lines: [invalid.message, "Correct it before the next restart, which would fail."],
      path: "/plans",
      grewAt: invalid.since,
    },
  ];
};
