import { loadConfigProblems } from "~/platform/install/config-status";
import type { AlertRule } from "../rule";

export const detectInvalidConfig: AlertRule = async ({ db }) => {
  const { invalid } = await loadConfigProblems(db.read, db.clock.now());
  if (!invalid) return [];
  return [
    {
      kind: "config_invalid",
      title: "The config file is not valid, so the last good one stays in force",
      lines: ["An engineer must correct it before the next restart, which would fail."],
      details: [invalid.message],
      path: "/plans",
      grewAt: invalid.since,
    },
  ];
};
