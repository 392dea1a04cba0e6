// The `app` section of paidup.yaml, which describes the user's own application.

import type { ConnectorConfig } from "./connector";
import { validateFix } from "./fix";
import { type ConfigIssue, findClosestName } from "./issues";
import type { ConfigFile } from "./schema";

type AppSection = ConfigFile["app"];

export type AppConfig = Omit<AppSection, keyof AppWatchConfig | "settleSeconds"> & {
  /** Null unless `app.connector` is set, or both `app.database` and `app.query`. */
  watch: AppWatchConfig | null;
  settleMs: number;
};

export type AppWatchConfig =
  | { connector?: undefined; database: string; query: string; members: string | null; fix: string[] | null }
  | { connector: ConnectorConfig; database?: undefined; query?: undefined; members: null; fix: null };

export function buildAppConfig(section: AppSection): AppConfig {
  const { connector, database, query, members = null, fix = null, settleSeconds, ...rest } = section;
  const sql = database && query ? { database, query, members, fix } : null;
  return {
    ...rest,
    watch: connector ? { connector, members: null, fix: null } : sql,
    settleMs: settleSeconds * 1000,
  };
}

export function* validateAppConfig({ app }: ConfigFile, basePlans: string[]): Generator<ConfigIssue> {
  const issue = (key: string, message: string) => ({ path: ["app", key], message });
  for (const key of ["database", "query", "members", "fix"] as const) {
    if (app.connector && app[key])
      yield issue(key, `app.${key} is for SQL, and cannot be used with app.connector. Remove one of them.`);
  }
  if (app.database && !app.query) yield issue("database", "app.database needs an app.query to run on it.");
  if (!app.database && (app.query || app.fix))
    yield issue(app.query ? "query" : "fix", "app.database is missing.");
  if (!app.database && app.members) yield issue("members", "app.members needs an app.database to run on.");
  if (app.database?.includes("://") && !/^(postgres(ql)?|mysql|mariadb|sqlite|file):/.test(app.database)) {
    yield issue("database", "app.database must be a SQLite file, or start with postgres:// or mysql://.");
  }
  if (app.autoFix !== "none" && !app.connector && !(app.database && (app.fix || app.relay))) {
    yield issue(
      "autoFix",
      "app.autoFix needs app.database, and app.fix or app.relay to fix with. Or set app.connector.",
    );
  }

  if (app.fix) yield* validateFix(app.fix);

  for (const [word, plan] of Object.entries(app.planValues)) {
    if (basePlans.includes(plan)) continue;
    const message = `there is no base plan "${plan}"; did you mean "${findClosestName(plan, basePlans)}"?`;
    yield { path: ["app", "planValues", word], message };
  }
}
