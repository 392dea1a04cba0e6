// The `app` section of paidup.yaml, which describes the user's own application.

import { validateFix } from "./fix";
import { type ConfigIssue, findClosestName } from "./issues";
import type { ConfigFile } from "./schema";

type AppSection = ConfigFile["app"];

export type AppConfig = Omit<AppSection, "database" | "query" | "members" | "fix" | "settleSeconds"> & {
  /** Null unless both `app.database` and `app.query` are set. */
  watch: AppWatchConfig | null;
  settleMs: number;
};

export type AppWatchConfig = {
  database: string;
  query: string;
  members: string | null;
  fix: string[] | null;
};

export function buildAppConfig({
  database,
  query,
  members,
  fix,
  settleSeconds,
  ...rest
}: AppSection): AppConfig {
  return {
    ...rest,
    watch: database && query ? { database, query, members: members ?? null, fix: fix ?? null } : null,
    settleMs: settleSeconds * 1000,
  };
}

export function* validateAppConfig({ app }: ConfigFile, basePlans: string[]): Generator<ConfigIssue> {
  const issue = (key: string, message: string) => ({ path: ["app", key], message });
  if (app.database && !app.query) yield issue("database", "app.database needs an app.query to run on it.");
  if (!app.database && (app.query || app.fix))
    yield issue(app.query ? "query" : "fix", "app.database is missing.");
  if (!app.database && app.members) yield issue("members", "app.members needs an app.database to run on.");
  if (app.database?.includes("://") && !/^(postgres(ql)?|mysql|mariadb|sqlite|file):/.test(app.database)) {
    yield issue("database", "app.database must be a SQLite file, or start with postgres:// or mysql://.");
  }
  if (app.autoFix !== "none" && !(app.database && (app.fix || app.relay))) {
    yield issue("autoFix", "app.autoFix needs app.database, and app.fix or app.relay to fix with.");
  }

  if (app.fix) yield* validateFix(app.fix);

  for (const [word, plan] of Object.entries(app.planValues)) {
    if (basePlans.includes(plan)) continue;
    const message = `there is no base plan "${plan}"; did you mean "${findClosestName(plan, basePlans)}"?`;
    yield { path: ["app", "planValues", word], message };
  }
}
