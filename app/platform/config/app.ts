// The `app` section: the user's own application.
import { type Flaw, nearest } from "./issues";
import type { ConfigFile } from "~/config/schema";
import { FIX_PARAMETERS, withPlaceholders } from "./sql";

type Section = ConfigFile["app"];

export type AppConfig = Omit<Section, "database" | "query" | "fix" | "settleSeconds"> & {
  /** Set if PaidUp can read the app. */
  watch: Watch | null;
  settleMs: number;
};

export type Watch = { database: string; query: string; fix: string | null };

export function appConfigOf({ database, query, fix, settleSeconds, ...rest }: Section): AppConfig {
  return {
    ...rest,
    watch: database && query ? { database, query, fix: fix ?? null } : null,
    settleMs: settleSeconds * 1000,
  };
}

export function* flawsInApp({ app }: ConfigFile, basePlans: string[]): Generator<Flaw> {
  const flaw = (key: string, message: string) => ({ path: ["app", key], message });
  if (app.database && !app.query) yield flaw("database", "app.database needs an app.query to run on it.");
  if (!app.database && (app.query || app.fix))
    yield flaw(app.query ? "query" : "fix", "app.database is missing.");
  if (app.database?.includes("://") && !/^(postgres(ql)?|mysql|mariadb|sqlite|file):/.test(app.database)) {
    yield flaw("database", "app.database must be a SQLite file, or start with postgres:// or mysql://.");
  }
  if (app.autoFix !== "none" && !(app.database && (app.fix || app.relay))) {
    yield flaw("autoFix", "app.autoFix needs app.database, and app.fix or app.relay to fix with.");
  }

  if (app.fix) {
    const { names } = withPlaceholders(app.fix, () => "?");
    const unknown = names.find((name) => !FIX_PARAMETERS.includes(name));
    if (unknown)
      yield flaw(
        "fix",
        `app.fix has no parameter :${unknown}; did you mean :${nearest(unknown, FIX_PARAMETERS)}?`,
      );
    if (!names.includes("plan") && !names.includes("paid"))
      yield flaw("fix", "app.fix must use :plan or :paid.");
    if (names.every((name) => name === "plan" || name === "paid"))
      yield flaw("fix", "app.fix must use :id to name its row.");
  }

  for (const [word, plan] of Object.entries(app.planValues)) {
    if (basePlans.includes(plan)) continue;
    const message = `there is no base plan "${plan}"; did you mean "${nearest(plan, basePlans)}"?`;
    yield { path: ["app", "planValues", word], message };
  }
}
